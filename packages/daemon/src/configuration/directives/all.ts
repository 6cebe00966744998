import type { Directive, Statement } from "@ntpkit/config";
import { ACCESS_HANDLERS } from "./access.js";
import { type Handler, type Handlers, warnNoEffect } from "./handler.js";
import { OPERATION_HANDLERS } from "./operation.js";
import { SECURITY_HANDLERS } from "./security.js";
import { SOURCE_HANDLERS } from "./sources.js";
import { TIMEKEEPING_HANDLERS } from "./timekeeping.js";

/** For a directive that is an action, which the parser or the remote configurator performs. */
const changeNoSetting = (): void => {};

/** The type makes the compiler reject a directive that has no handler. */
const HANDLERS: Handlers<Directive> = {
  ...SOURCE_HANDLERS,
  ...TIMEKEEPING_HANDLERS,
  ...ACCESS_HANDLERS,
  ...SECURITY_HANDLERS,
  ...OPERATION_HANDLERS,
  includefile: { allowRemote: false, apply: changeNoSetting },
  end: { allowRemote: false, apply: changeNoSetting },
  reset: { allowRemote: true, apply: changeNoSetting },
  dscp: { allowRemote: true, apply: warnNoEffect("packets are not marked") },
  leapsmearinterval: { allowRemote: true, apply: warnNoEffect("leap seconds are never smeared") },
  mdnstries: { allowRemote: true, apply: warnNoEffect("the daemon is not announced by mDNS") },
  ntpsigndsocket: { allowRemote: false, apply: warnNoEffect("replies are not signed for Windows domains") },
  phone: { allowRemote: true, apply: warnNoEffect("there is no modem driver") },
  pollskewlist: { allowRemote: true, apply: warnNoEffect("poll times are always slightly randomised") },
  rlimit: { allowRemote: true, apply: warnNoEffect("set resource limits in the service manager") },
  simulate: { allowRemote: false, apply: warnNoEffect("it is for classic ntpd's simulator") },
  tick: { allowRemote: true, apply: warnNoEffect("the kernel's tick length is never changed") },
};

export const getHandler = <D extends Directive>(directive: D): Handler<D> => HANDLERS[directive];

/** Whether the option names a file: `filegen file`, `ca`, a clock's device, or an Autokey `ident` that contains a path. */
const isFileOption = ([name, value]: [string, unknown]): boolean =>
  ["file", "ca", "path", "ppspath"].includes(name) || (name === "ident" && /[/\\]/.test(`${value}`));

/** Whether mode 6 and mode 7 may send this statement. An option that names a file is refused in every directive. */
export function isAllowedRemotely(statement: Statement): boolean {
  if ("options" in statement && Object.entries(statement.options).some(isFileOption)) return false;
  const { allowRemote } = getHandler(statement.directive);
  return typeof allowRemote === "function" ? allowRemote(statement) : allowRemote;
}
