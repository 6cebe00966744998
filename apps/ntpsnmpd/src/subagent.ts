import { connect, type NetConnectOpts } from "node:net";
import type { Seconds } from "@ntpkit/packet";
import { concat } from "@ntpkit/packet";
import snmp, { type Pdu, type Varbind } from "net-snmp";
import { compareOids, NTP_MIB } from "./mib.js";

// AgentX (RFC 2741) on net-snmp's codec. Its own Subagent has no Unix sockets, and takes each chunk for one message.

const { AgentXPdu, AgentXPduType: Kind, ObjectType, ErrorStatus } = snmp;
const HEADER_BYTES = 20;
const MOST_PAYLOAD = 1 << 20;
const MOST_REPETITIONS = 100;
/** How long the master is to wait for us. */
const PATIENCE: Seconds = 5;

// The library's own writes only text, and addresses and dates are bytes.
AgentXPdu.writeOctetString = (into, value) => {
  into.writeUInt32BE(value.length);
  into.writeBuffer(Buffer.from(concat([value], 4)));
};

async function* messagesOf(stream: AsyncIterable<Buffer>): AsyncGenerator<Pdu> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of stream) {
    for (rest = Buffer.concat([rest, chunk]); rest.length >= HEADER_BYTES; ) {
      const end = HEADER_BYTES + rest.readUInt32BE(HEADER_BYTES - 4);
      if (end > MOST_PAYLOAD) throw new Error("this is not AgentX");
      if (end > rest.length) break;
      yield AgentXPdu.createFromBuffer(rest.subarray(0, end));
      rest = rest.subarray(end);
    }
  }
}

/** Section 7.2.3. */
function lookUp(
  { pduType, searchRangeList = [], nonRepeaters = 0, maxRepetitions = 0 }: Pdu,
  instances: readonly Varbind[],
): Varbind[] {
  const ranges = searchRangeList.map(({ start, end }) => ({ start: start ?? "0", end }));
  const next = ({ start, end }: (typeof ranges)[number]): Varbind => {
    const found = instances.find(({ oid }) => compareOids(oid, start) > 0);
    return found && (!end || compareOids(found.oid, end) < 0)
      ? found
      : { oid: start, type: ObjectType.EndOfMibView, value: null };
  };
  if (pduType === Kind.Get)
    return ranges.map(
      ({ start }) =>
        instances.find(({ oid }) => oid === start) ?? {
          oid: start,
          type: ObjectType.NoSuchInstance,
          value: null,
        },
    );
  if (pduType === Kind.GetNext) return ranges.map(next);
  const found = ranges.slice(0, nonRepeaters).map(next);
  for (let round = 0; round < Math.min(maxRepetitions, MOST_REPETITIONS); round += 1) {
    for (const range of ranges.slice(nonRepeaters)) {
      const varbind = next(range);
      range.start = varbind.oid;
      found.push(varbind);
    }
  }
  return found;
}

/** One session with the master agent. It ends when the connection does. */
export async function serveSession(
  master: NetConnectOpts,
  read: () => Promise<readonly Varbind[]>,
  registered: () => void,
): Promise<void> {
  const socket = connect(master);
  const send = (pdu: Pdu): void => void socket.write(pdu.toBuffer());
  let isOpen = false;
  send(AgentXPdu.createFromVariables({ pduType: Kind.Open, descr: Buffer.from("ntpsnmpd") }));
  for await (const pdu of messagesOf(socket)) {
    const { pduType, sessionID, error } = pdu;
    if (pduType === Kind.Response) {
      if (error) throw new Error(`it refused us, with AgentX error ${error}; is another ntpsnmpd running?`);
      if (isOpen) registered();
      else
        send(
          AgentXPdu.createFromVariables({
            pduType: Kind.Register,
            sessionID,
            oid: NTP_MIB,
            timeout: PATIENCE,
          }),
        );
      isOpen = true;
    } else if (pduType !== Kind.CleanupSet) {
      const answer = pdu.searchRangeList
        ? { varbinds: lookUp(pdu, await read()) }
        : { error: ErrorStatus.NotWritable, index: 1 };
      send(Object.assign(pdu.getResponsePduForRequest(), answer));
    }
  }
}
