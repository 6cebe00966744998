// Only the build reads the manual text, so it adds nothing to a command's start-up time.
// In the text, `backticks` mark literal input, and name(1) refers to another manual page.

type Paragraphs = readonly string[];
/** A definition list: each key is a term, and its value is the description. */
type Terms = Readonly<Record<string, string>>;

/** The parts of a manual page that are not generated from the option and command tables. */
export interface Manual {
  /** For the NAME line, which apropos searches. */
  readonly purpose: string;
  readonly description: Paragraphs;
  /** Exit statuses. The build adds status 66 for a command that supports presets. */
  readonly statuses: Terms;
  readonly signals?: Terms;
  readonly environment?: Terms;
  readonly files?: Terms;
  /** Each key describes an example, and its value is the command line. */
  readonly examples: Terms;
  readonly seeAlso: readonly string[];
  /** The file name of the command's page in docs/. */
  readonly guide: string;
}

/** Manual pages, keyed by command name. */
export type Manuals = Readonly<Record<string, Manual>>;

// Text that several manual pages share.

export const HOST_SYNTAX =
  "A host is a name or an address, with an optional port: `host:port`, or `[address]:port` for IPv6.";

export const CHRONY_SOCKET_FILE: Terms = {
  "/run/chrony/chronyd.sock":
    "The command socket of this machine's chronyd, used when its command port is closed or rejects a request. Only root and chrony's user can open it.",
};

export const HEALTH_CHECK_FILES: Terms = {
  ...CHRONY_SOCKET_FILE,
  "/etc/ntp.conf":
    "Read when this machine's ntpd appears to have no source except its local clock, to check whether other sources are configured. If the daemon's command line names another configuration file, that file is read instead.",
};

export const HOSTS_FILE: Terms = {
  "/etc/hosts": "Maps addresses to host names. It is consulted before DNS.",
};

export const KEY_FILE: Terms = {
  "/etc/ntp.keys": "The key file for `-a`, unless `-k` names another. See ntp.keys(5).",
};

export const NTS_TRUST_ENVIRONMENT: Terms = {
  "SSL_CERT_FILE, SSL_CERT_DIR": "The location of the system's trusted certificates, used for NTS.",
};

/** The manual sections that ntpq and ntpdc share. */
export const consoleManual = (
  name: string,
): Required<Pick<Manual, "statuses" | "signals" | "environment" | "files">> => ({
  statuses: {
    0: "Every command succeeded, or the user quit the interactive shell.",
    1: "A host did not answer, a command failed, or the command line is wrong. After a failure, the remaining commands and hosts are still processed.",
    130: "SIGINT cancelled a command, outside the interactive shell.",
  },
  signals: {
    SIGINT:
      "Cancels the running command and exits. The interactive shell ignores this signal; there, Ctrl-C cancels only the current command or line.",
  },
  environment: {
    PAGER:
      "The pager for long output in the interactive shell. The default is less, or else more. If it is empty, nothing is paged.",
    NO_COLOR: "Turns colour off.",
  },
  files: {
    [`~/.local/state/ntpkit/${name}_history`]:
      "The interactive shell's history. `XDG_STATE_HOME`, if set, replaces ~/.local/state.",
    ...HOSTS_FILE,
  },
});
