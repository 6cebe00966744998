// Only the build reads a manual, so its text costs a command's start nothing.
// In the text, `this` is what one would type, and name(1) is another page.

type Paragraphs = readonly string[];
/** Each term, with what it means. */
type Terms = Readonly<Record<string, string>>;

/** What a command's page says beyond its tables. */
export interface Manual {
  /** For the NAME line, which apropos searches. */
  readonly purpose: string;
  readonly description: Paragraphs;
  /** The build adds the one that comes with presets. */
  readonly statuses: Terms;
  readonly signals?: Terms;
  readonly environment?: Terms;
  readonly files?: Terms;
  /** What each does, and its lines. */
  readonly examples: Terms;
  readonly seeAlso: readonly string[];
  /** Its page in docs. */
  readonly guide: string;
}

/** By the name of the command. */
export type Manuals = Readonly<Record<string, Manual>>;

// What is true of several commands.

export const HOST_FORMS =
  "A host is a name or an address, with an optional port: `host:port`, or `[address]:port` for IPv6.";

export const CHRONY_SOCKET: Terms = {
  "/run/chrony/chronyd.sock":
    "The command socket of this machine's chronyd, used when its command port is closed or refuses a report. It needs root or chrony's user.",
};

export const JUDGES_FILES: Terms = {
  ...CHRONY_SOCKET,
  "/etc/ntp.conf":
    "Read when this machine's ntpd seems to have no source but its own clock, to learn whether it was given any. If the daemon's command line names another file, that one is read.",
};

export const HOSTS_FILE: Terms = { "/etc/hosts": "Names for addresses, tried before DNS." };

export const KEY_FILE: Terms = {
  "/etc/ntp.keys": "The key file for `-a`, unless `-k` names another. See ntp.keys(5).",
};

export const NTS_TRUST: Terms = {
  "SSL_CERT_FILE, SSL_CERT_DIR": "Where the system's trusted certificates are, for NTS.",
};

/** Of ntpq and ntpdc. */
export const consoleManual = (
  name: string,
): Required<Pick<Manual, "statuses" | "signals" | "environment" | "files">> => ({
  statuses: {
    0: "Every command succeeded, or the interactive shell was left.",
    1: "A host did not answer, a command failed, or the command line is wrong. A failure does not stop the commands and hosts after it.",
    130: "SIGINT cancelled a command, outside the interactive shell.",
  },
  signals: {
    SIGINT:
      "Cancels the command that is running, and ends the run. In the interactive shell, Ctrl-C cancels only that command or line.",
  },
  environment: {
    PAGER: "Shows the interactive shell's long output. If it is empty, nothing is paged.",
    NO_COLOR: "Turns colour off.",
  },
  files: {
    [`~/.local/state/ntpkit/${name}_history`]:
      "The interactive shell's history. `XDG_STATE_HOME`, if set, takes the place of ~/.local/state.",
    ...HOSTS_FILE,
  },
});
