// The published types cannot import the workspace packages, so they repeat some of theirs. This file fails to
// compile if the two differ, and the error names the variable or request.
import type { Reason } from "@ntpkit/health";
import type { PeerValues, SystemValues } from "@ntpkit/mode6";
import type { ReplyItem, RequestItem, RequestName } from "@ntpkit/mode7";
import type { ReplyItems, RequestItems } from "./codecs/mode7-fields.js";
import type { CheckReason } from "./daemon.js";
import type { SourceVariables, SystemVariables } from "./variables.js";

type ExpectNone<Names extends never> = Names;

/** `flash` is left out, because its bits become a list of names. */
type WrongVariables<Values, Published extends Record<string, unknown>> = {
  [Name in Exclude<keyof Values & string, "flash">]: TimeAsNumber<
    NonNullable<Values[Name]>
  > extends Published[Name]
    ? never
    : Name;
}[Exclude<keyof Values & string, "flash">];
type TimeAsNumber<T> = T extends bigint ? number : T;

/** The names of the fields in any layout. Padding has no value, and `peerLimit` is a copy of `match`. */
type FieldsOf<Item> = Item extends unknown ? Exclude<keyof Item, `_${number}` | "peerLimit"> : never;
type Agrees<Item, Published, Name> = Name extends keyof Published
  ? [Item, FieldsOf<Item>, keyof Published[Name]] extends [
      Published[Name],
      keyof Published[Name],
      FieldsOf<Item>,
    ]
    ? true
    : false
  : [FieldsOf<Item>] extends [never]
    ? true
    : false;
type WrongItems = {
  [Name in RequestName]:
    | Agrees<ReplyItem<Name>, ReplyItems, Name>
    | Agrees<RequestItem<Name>, RequestItems, Name> extends true
    ? never
    : Name;
}[RequestName];

export type TypeChecks = [
  ExpectNone<Exclude<Reason, CheckReason> | Exclude<CheckReason, Reason>>,
  ExpectNone<WrongVariables<SystemValues, SystemVariables> | WrongVariables<PeerValues, SourceVariables>>,
  ExpectNone<WrongItems>,
];
