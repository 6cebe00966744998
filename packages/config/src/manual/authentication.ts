import { idle, taking, withOptions, word } from "./entry.js";

const ONLY_TLS = "NTS always uses TLS 1.3";

export const KEYS = {
  keys: taking("FILE", "The key file: see ntp.keys(5). There is no default."),
  trustedkey: taking(
    "ID ...",
    "The keys that may be used, numbered from 1 to 65535. `(1 ... 9)` is a range. Several lines add up.",
  ),
  untrustedkey: taking("ID ...", "Takes keys off that list."),
  controlkey: taking(
    "ID",
    "The trusted key with which ntpq(1) may change the daemon. Without one, it may not.",
  ),
  requestkey: taking("ID", "The same for ntpdc(1), which also needs `enable mode7`."),
  ntpsigndsocket: idle("FOLDER", "replies are not signed for Windows domains"),
};

export const NTS = {
  nts: withOptions<"nts">(
    "Sets up Network Time Security (RFC 8915). Several lines add up. A client needs only the `nts` option of `server`.",
    {
      enable: word("Serves NTS, on the addresses that serve time. It needs `cert`."),
      disable: word("Does not, whatever else is said."),
      cert: taking(
        "FILE",
        "The server's certificate and its chain, as PEM. Without it, NTPsec's cert-chain.pem and key.pem are used, from /etc/ntpsec or /etc/ntp.",
      ),
      key: taking(
        "FILE",
        "Its unencrypted private key. By default it is looked for in the certificate's file.",
      ),
      ca: taking(
        "PATH",
        "A file or folder of certificates to trust instead of the system's, for each source without a `ca` of its own.",
      ),
      cookie: taking(
        "FILE",
        "Where cookie keys are kept. Default: ntpkit-nts-keys beside the drift file, or else beside the key.",
      ),
      port: taking(
        "N",
        "The TCP port of the key exchange. Default: 4460. For a second UDP port, see `extra`.",
      ),
      tlsciphersuites: taking("LIST", "The cipher suites that TLS may use, as OpenSSL names them."),
      tlsecdhcurves: taking("LIST", "The curves that it may use."),
      tlscipherserverpreference: word(
        "Lets the server's order of cipher suites win. `tlsciphersuites` implies it.",
      ),
      aead: idle("NAME", "it is always AES_SIV_CMAC_256"),
      mintls: idle("VERSION", ONLY_TLS),
      maxtls: idle("VERSION", ONLY_TLS),
      tlsciphers: idle("LIST", ONLY_TLS),
      pool: idle("N", "NTPsec ignores it too"),
    },
  ),
};

export const AUTOKEY = {
  crypto: {
    ...withOptions<"crypto">(
      "Turns Autokey (RFC 5906) on, with the files that ntp-keygen(1) has made in `keysdir`. Anyone on the path can break Autokey, so use NTS where you can.",
      {
        host: taking("NAME", "The name in this host's files. Default: the machine's name."),
        ident: taking("GROUP", "The name in the group key's files. Default: the host's name."),
        pw: taking("PASSWORD", "Opens the private keys. Default: the host's name."),
        digest: taking("MD5|SHA1", "The digest of session keys. Default: MD5."),
        revoke: taking("N", "The same as the directive `revoke`."),
        randfile: idle("FILE", "randomness comes from the system"),
      },
    ),
    syntax: "[OPTION ...]",
  },
  keysdir: taking("FOLDER", "Where the Autokey files are. Default: /usr/local/etc."),
  revoke: taking("N", "A server's secret lasts 2^N s, with N from 4 to 30. Default: 17."),
  automax: taking("N", "A client's cookie lasts 2^N s, with N from 4 to 30. Default: 12."),
  ident: idle(
    "GROUP",
    "it is for broadcast and symmetric Autokey, and a `server` line has an `ident` of its own",
  ),
};
