import type { Command } from "@ntpkit/interpreter";
import { createCommonCommands } from "@ntpkit/query-console";
import type { Session } from "../session.js";
import { ASSOCIATION_COMMANDS } from "./associations.js";
import { CONFIGURE_COMMANDS } from "./configure.js";
import { LIST_COMMANDS } from "./lists.js";
import { mrulist } from "./mrulist.js";
import { NTPSEC_SETTINGS } from "./ntpsec-settings.js";
import { PEERS_COMMANDS } from "./peers.js";
import { poll } from "./poll.js";
import { SETTING_COMMANDS } from "./settings.js";
import { SUMMARY_COMMANDS } from "./summaries.js";
import { VARIABLE_LIST_COMMANDS } from "./variable-list.js";
import { VARIABLE_COMMANDS } from "./variables.js";

export const COMMANDS: readonly Command<Session>[] = [
  ...PEERS_COMMANDS,
  ...ASSOCIATION_COMMANDS,
  ...VARIABLE_COMMANDS,
  ...VARIABLE_LIST_COMMANDS,
  ...SUMMARY_COMMANDS,
  mrulist,
  poll,
  ...LIST_COMMANDS,
  ...CONFIGURE_COMMANDS,
  ...SETTING_COMMANDS,
  ...NTPSEC_SETTINGS,
  ...createCommonCommands(
    "ntpq",
    () => COMMANDS,
    () => import("../help.js"),
  ),
];
