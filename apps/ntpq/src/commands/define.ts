import { CommandError, type Context, defineCommand } from "@ntpkit/command-line";
import type { Session } from "../session.js";

export const command = defineCommand<Session>();

/** An ID, or `&N` for row N of the last listing. A row past the end means the last: scripts say `mrv &1 &999`. */
export async function associationId(session: Session, context: Context, text = "0"): Promise<number> {
  if (!text.startsWith("&")) {
    if (!/^\d+$/.test(text))
      throw new CommandError(
        `Illegal unsigned value ${text}: an association ID comes first, and 0 is the system`,
      );
    if (Number(text) > 0xffff) throw new CommandError(`Invalid association ID ${text} specified`);
    return Number(text);
  }
  if (!/^&0*[1-9]\d*$/.test(text)) throw new CommandError(`Association index \`${text}' invalid/undecodable`);
  const associations = await session.knownAssociations(context);
  const association = associations[Number(text.slice(1)) - 1] ?? associations.at(-1);
  if (!association) throw new CommandError(`No associations found, \`${text}' unknown`);
  return association.id;
}

export async function peerId(session: Session, context: Context, text: string | undefined): Promise<number> {
  const id = await associationId(session, context, text);
  if (id === 0) throw new CommandError("Invalid association ID 0 specified");
  return id;
}
