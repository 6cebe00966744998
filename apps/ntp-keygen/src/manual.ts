import type { Manuals } from "@ntpkit/command-line";
import { HELP } from "./help.js";

export const MANUALS: Manuals = {
  "ntp-keygen": {
    purpose: "generate and manage keys and certificates for NTP authentication",
    description: [
      "`ntp-keygen` generates symmetric keys, certificates for Network Time Security (NTS), and Autokey files. It works in the current directory, or in the directory given by `--dir`, and keeps a backup of each file that it replaces.",
      "For symmetric keys, `--add`, `--extract`, `--import` and `--retire` work on individual keys, in the key file syntax of classic ntpd, NTPsec or chrony. `-M` writes a whole new file, and so changes every secret. `--type` or `--count` alone implies `-M`, but replaces only a file that is still as `-M` wrote it.",
      "For NTS, `--nts` creates a private certificate authority (CA) and a server certificate signed by it, or renews the server certificate. To get the certificate from another CA instead, use `--csr` and then `--install`.",
      "`--inspect` describes key files and certificates, or all of those in a directory, and reports any problems. It never prints a secret.",
      "With none of these options, `ntp-keygen` creates or renews this host's Autokey certificate. Autokey is weak, and is only for groups that already use it. An option of another job is then an error; beside an option that selects a job, it gets a warning.",
    ],
    statuses: {
      0: "The action succeeded, or `--renew-within` found that no renewal is due.",
      1: "The action failed, `--inspect` found an error, or the command line is invalid.",
    },
    signals: {
      "SIGINT, SIGTERM, SIGHUP":
        "Stop the program. If files are being changed, the change is completed first.",
    },
    files: {
      "ntp.keys":
        "The symmetric keys: see ntp.keys(5). With `--format chrony`, the file is named chrony.keys.",
      "nts-cert.pem, nts-key.pem": "The NTS server's certificate and private key.",
      "nts-ca.pem, nts-ca-key.pem":
        "The private CA's certificate, which each client must trust, and the CA's key, which is needed for renewals.",
      "nts-csr.pem": "The certificate signing request that `--csr` writes.",
      "ntpkey_KIND_NAME.FILESTAMP":
        "An Autokey file, or a key file written by `-M`. A symbolic link with a fixed name points to the newest version. On Windows, and on a file system without links, that name is a copy.",
    },
    examples: {
      ...HELP.examples,
      "Create the Autokey files of a trusted host, with an IFF group key":
        "ntp-keygen -T -I -s alice@group --password-file pw",
    },
    seeAlso: ["ntp.keys(5)", "ntp.conf(5)", "ntpd(1)"],
    guide: "keys.md",
  },
};
