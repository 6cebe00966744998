import { createHash } from "node:crypto";
import { createSocket } from "node:dgram";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, ROOT } from "./process.js";

// Modes 6 and 7 are picked apart by hand here, so that a fault in our codecs cannot hide itself.

export const RECORDING_PASSWORD = "recording";

const fixturePath = (name) => join(ROOT, "test", "fixtures", `${name}.json`);
export const loadFixture = (name) => JSON.parse(readFileSync(fixturePath(name), "utf8"));

export function saveFixture(name, content) {
  if (process.env.RECORD) writeFileSync(fixturePath(name), `${JSON.stringify(content, null, 1)}\n`);
}

/** Opcode, association and data, or a mode 7 code. The order of names, the nonce and the fragment limit do not matter. */
function question(request) {
  if ((request[0] & 7) === 7) return `private ${request[3]}`;
  const items = request.toString("latin1", 12, 12 + request.readUInt16BE(10)).split(/, ?/);
  const terms = items.filter((item) => !/^(?:nonce|frags)=/.test(item)).sort();
  return `${request[1] & 0x1f} ${request.readUInt16BE(6)} ${terms}`;
}

/** A responder that passes each request to a real daemon, and notes the exchange in `exchanges()`. */
export function recorder(daemon, exchanges) {
  const socket = createSocket("udp4");
  atEnd(() => socket.close());
  let current;
  socket.on("message", (reply) => {
    current.replies.push(reply.toString("base64"));
    current.send(reply);
  });
  return (request, { send }) => {
    current = { send, replies: [] };
    exchanges().push({ question: question(request), replies: current.replies });
    socket.send(request, 123, daemon);
  };
}

function withSequence(recorded, request) {
  const reply = Buffer.from(recorded, "base64");
  if ((request[0] & 7) === 7) return reply;
  request.copy(reply, 2, 2, 4);
  const macAt = Math.ceil((12 + reply.readUInt16BE(10)) / 8) * 8;
  if (reply.length === macAt + 20) {
    createHash("md5")
      .update(RECORDING_PASSWORD)
      .update(reply.subarray(0, macAt))
      .digest()
      .copy(reply, macAt + 4);
  }
  return reply;
}

/** A responder that gives the recorded replies in turn, and then repeats the last. */
export function replayer(exchanges) {
  const asked = new Map();
  return (request) => {
    if ((request[0] & 7) < 6) return [];
    const key = question(request);
    const matches = exchanges.filter((exchange) => exchange.question === key);
    const turn = asked.get(key) ?? 0;
    asked.set(key, turn + 1);
    return (matches[turn] ?? matches.at(-1))?.replies.map((reply) => withSequence(reply, request));
  };
}

/** Answers everything in a recording, as one daemon. */
export const wholeDaemon = ({ cases, common }) => {
  const first = new Map(
    [...cases.flatMap(({ exchanges }) => exchanges), ...common]
      .reverse()
      .map((each) => [each.question, each]),
  );
  return replayer([...first.values()]);
};

/** A mode 6 reply made by hand. */
export function controlReply(
  request,
  data,
  { status = 0x0615, offset = 0, more = false, error = false } = {},
) {
  const body = Buffer.from(data, "latin1");
  const reply = Buffer.alloc(12 + Math.ceil(body.length / 4) * 4);
  request.copy(reply, 0, 0, 8);
  reply[1] |= 0x80 | (error ? 0x40 : 0) | (more ? 0x20 : 0);
  reply.writeUInt16BE(status, 4);
  reply.writeUInt16BE(offset, 8);
  reply.writeUInt16BE(body.length, 10);
  body.copy(reply, 12);
  return reply;
}
