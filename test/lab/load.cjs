// Sends one request again and again, to a port on this machine, and prints how many replies a second came.
//
//   usage: node load.cjs '{ "port": 123, "request": HEX, "seconds": 3 }'
//
// With `rate`, that many a second. With `clients`, one from each of that many addresses in 127/8.
// With `garbage`, half are random bytes, and it does not wait for replies. Otherwise 64 are in flight.
const koffi = require("koffi");
const { randomFillSync } = require("node:crypto");

const { port, request, seconds = 60, rate, clients, garbage } = JSON.parse(process.argv[2]);
const [BATCH, IN_FLIGHT, ROOM] = [16, 64, 512];
const libc = koffi.load(null);
const call = (prototype) => libc.func(prototype);
const send = call("int sendmmsg(int, void *, int, int)");
const receive = call("int recvmmsg(int, void *, int, int, void *)");
const pause = call("int usleep(int)");
const socket = call("int socket(int, int, int)")(2, 2, 0);

/** `struct mmsghdr`s, each followed in `memory` by its vector, address, control message and data. */
function vector(length, isOutward) {
  const memory = Buffer.alloc(BATCH * (64 + 64 + ROOM));
  const point = (at, target) => memory.writeBigUInt64LE(koffi.address(memory) + BigInt(target), at);
  const slots = Array.from({ length: BATCH }, (_, index) => {
    const [head, slot] = [64 * index, 64 * BATCH + (64 + ROOM) * index];
    point(head + 16, slot);
    memory.writeUInt32LE(1, head + 24);
    point(slot, slot + 64);
    memory.writeUInt32LE(length, slot + 8);
    if (!isOutward) return slot;
    if (clients) point(head, slot + 16);
    memory.writeUInt32LE(clients ? 16 : 0, head + 8);
    memory.set([2, 0, port >> 8, port, 127, 0, 0, 1], slot + 16);
    point(head + 32, slot + 32);
    memory.writeUInt32LE(clients ? 28 : 0, head + 40);
    memory.writeUInt32LE(28, slot + 32);
    memory.writeUInt32LE(8, slot + 44);
    memory.write(request, slot + 64, "hex");
    return slot;
  });
  return { memory, slots };
}

const [outward, inward] = [vector(request.length / 2, true), vector(ROOM, false)];
// Connected, it spares a route lookup for each packet, so that the server is the limit.
if (!clients)
  call("int connect(int, void *, int)")(socket, outward.memory.subarray(outward.slots[0] + 16), 16);
// It never sleeps on the socket: waking it would be charged to the server, which a remote client is not.
const DONT_WAIT = 0x40;
const LOST_AFTER = 0.02;
const start = performance.now();
const elapsed = () => (performance.now() - start) / 1000;
let [sent, settled, good, heardAt] = [0, 0, 0, 0];
while (elapsed() < seconds && settled < (clients ?? Number.POSITIVE_INFINITY)) {
  const room = garbage ? BATCH : IN_FLIGHT - (sent - settled);
  const count = Math.min(BATCH, room, rate ? Math.floor(rate * elapsed() - sent) : BATCH);
  for (const [index, slot] of clients || garbage ? outward.slots.entries() : []) {
    outward.memory.writeUInt32BE(0x7f010000 + sent + index, slot + 52);
    if (!garbage || index % 2) continue;
    randomFillSync(outward.memory, slot + 64, 128);
    outward.memory.writeUInt32LE(outward.memory[slot + 190] % 129, slot + 8);
  }
  if (count > 0) sent += Math.max(0, send(socket, outward.memory, count, 0));
  else if (rate) pause(20);
  const received = receive(socket, inward.memory, BATCH, DONT_WAIT, null);
  if (received > 0) [settled, heardAt] = [settled + received, elapsed()];
  else if (rate || elapsed() - heardAt > LOST_AFTER) [settled, heardAt] = [sent, elapsed()];
  // A reply counts if it has a stratum, and is as long as the request.
  for (let index = 0; index < received; index += 1)
    if (
      inward.memory[inward.slots[index] + 65] > 0 &&
      inward.memory.readUInt32LE(64 * index + 56) === request.length / 2
    )
      good += 1;
}
console.log(good / elapsed());
