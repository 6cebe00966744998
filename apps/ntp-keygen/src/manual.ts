import type { Manuals } from "@ntpkit/command-line";

export const MANUALS: Manuals = {
  "ntp-keygen": {
    purpose: "generate and manage keys and certificates for NTP authentication",
    description: [
      "`ntp-keygen` makes symmetric keys, certificates for Network Time Security (NTS), and Autokey files. It works in the current folder, or in that of `--dir`, and keeps the files that it replaces.",
      "For symmetric keys, `--add`, `--extract`, `--import` and `--retire` work on single keys, in the syntax of classic ntpd, NTPsec or chrony. `-M` writes a whole new file, and so changes every secret.",
      "For NTS, `--nts` makes a private authority and a server certificate from it, or renews that certificate. `--csr` and `--install` get one from another authority instead.",
      "`--inspect` explains key files, certificates and folders of them, and finds their faults. It prints no secret.",
      "With none of these, it makes or renews this host's Autokey certificate. Autokey is weak, and is only for groups that already use it.",
    ],
    statuses: {
      0: "The job is done, or with `--renew-within` was not yet due.",
      1: "The job failed, `--inspect` found a fault, or the command line is wrong.",
    },
    signals: {
      "SIGINT, SIGTERM, SIGHUP":
        "Stop it. One that comes while files are being changed waits until that change is complete.",
    },
    files: {
      "ntp.keys": "The symmetric keys: see ntp.keys(5). With `--format chrony`, it is chrony.keys.",
      "nts-cert.pem, nts-key.pem": "The NTS server's certificate and private key.",
      "nts-ca.pem, nts-ca-key.pem":
        "The private authority's certificate, for each client to trust, and its key, for renewals.",
      "nts-csr.pem": "The request that `--csr` writes.",
      "ntpkey_KIND_NAME.FILESTAMP":
        "A file of Autokey or of `-M`. A link with a fixed name leads to the newest.",
    },
    examples: {
      "Add a symmetric key on a server, and write key 1 out for a client":
        "mkdir -p /etc/ntp\nntp-keygen --add --dir /etc/ntp\n(umask 077; ntp-keygen --extract 1 --dir /etc/ntp >new.key)",
      "Merge it into the key file of a chrony client":
        "ntp-keygen --import new.key --keys /etc/chrony/chrony.keys",
      "Make an NTS certificate for a name and an address":
        "ntp-keygen --nts --san clock.example 192.0.2.7 --dir /etc/ntp",
      "Renew it, from a daily timer, once it has 30 days left":
        "ntp-keygen --nts --renew-within 30 --dir /etc/ntp",
      "Make the Autokey files of a trusted host, with an IFF group key":
        "ntp-keygen -T -I -s alice@group --password-file pw",
      "Check everything in a folder": "ntp-keygen --inspect /etc/ntp",
    },
    seeAlso: ["ntp.keys(5)", "ntp.conf(5)", "ntpd(1)"],
    guide: "keys.md",
  },
};
