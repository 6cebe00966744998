import { Option as PlainOption } from "commander";

/** What a shell can list by itself. An `owner` is `user[:group]`, and `table` is the program's own commands. */
type Kind = "file" | "folder" | "host" | "interface" | "user" | "owner" | "table";

/** What Tab offers: a kind of thing, or words. A function is called only by the build. */
export type Offer = Kind | readonly string[] | (() => readonly string[]);

export class Option extends PlainOption {
  offer: Offer | undefined;

  /** Unlike `choices`, which are offered too, this does not limit what the option takes. */
  offers(offer: Offer): this {
    this.offer = offer;
    return this;
  }
}
