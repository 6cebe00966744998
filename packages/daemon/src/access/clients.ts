import { RESTRICT_BITS } from "@ntpkit/mode6";
import type { Endpoint, Log2Seconds, Seconds } from "@ntpkit/packet";
import { type AddressKey, addressOf, hashOf, keyOf } from "./address-key.js";
import { ClientTable, Value, Word } from "./client-table.js";

export const MOST_CLIENTS = 4_000_000;
const { limited: LIMITED, kod: KOD } = RESTRICT_BITS;

/** Times are Unix time. */
export interface Client extends Endpoint {
  readonly count: number;
  readonly first: Seconds;
  readonly last: Seconds;
  /** The mode and version of its last packet. */
  readonly modeAndVersion: number;
  /** The restrictions that its last packet met. */
  readonly bits: number;
  /** See {@link localTag}. */
  readonly local: number;
}

export interface ClientLimits {
  readonly enabled: boolean;
  readonly capacity: number;
  /** Beyond `mindepth` entries, one older than `maxage` is reused before the list grows. */
  readonly mindepth: number;
  readonly maxage: Seconds;
  /** The least average gap between requests, and that as a kiss names it. */
  readonly gap: Seconds;
  readonly average: Log2Seconds;
  /** The least gap between two requests, and between two kisses. */
  readonly minimum: Seconds;
  readonly kissGap: Seconds;
  /** A client may run this many requests ahead of its average. */
  readonly burst: number;
}

export const USUAL_LIMITS: ClientLimits = {
  enabled: true,
  capacity: 16_384,
  mindepth: 600,
  maxage: 64,
  gap: 8,
  average: 3,
  kissGap: 8,
  burst: 8,
  minimum: 2,
};

/** Unix time. It is in an object, since V8 would allocate a bare fraction for each call. */
interface Reading {
  readonly now: Seconds;
}

/** Stands for the address that a client asked. */
export const localTag = (address: AddressKey): number => hashOf(address, 0, 0);

/** The most recently used list, and the rate limit that rests on it. */
export class Clients {
  table = new ClientTable(USUAL_LIMITS.capacity);
  limits = USUAL_LIMITS;

  configure({ clientLimits }: { readonly clientLimits: ClientLimits }): void {
    this.limits = clientLimits;
    if (clientLimits.capacity !== this.table.capacity) this.table = this.table.resized(clientLimits.capacity);
  }

  get size(): number {
    return this.table.size;
  }

  /** Nothing is recorded while `read` runs. */
  whileStill<T>(read: () => T): T {
    const { lock } = this.table;
    lock.acquire();
    try {
      return read();
    } finally {
      lock.release();
    }
  }

  /** Notes a packet. Returns `bits`, keeping `limited` only if it is over the limit, and `kod` only if one is due. */
  record(
    sender: AddressKey,
    port: number,
    local: number,
    firstByte: number,
    bits: number,
    time: Reading,
  ): number {
    const { table } = this;
    const { now } = time;
    if (!this.limits.enabled && !(bits & LIMITED)) return bits & ~KOD;
    table.lock.acquire();
    let entry = table.find(sender);
    if (entry !== 0) table.touch(entry);
    else {
      const isStale =
        table.size >= Math.max(this.limits.mindepth, 1) &&
        now - table.value(table.after(0), Value.last) > this.limits.maxage;
      entry = table.insert(sender, isStale || table.size === table.capacity);
      table.setValue(entry, Value.first, now);
    }
    const result = bits & LIMITED ? this.#limit(entry, bits, time) : bits & ~KOD;
    table.setValue(entry, Value.count, table.value(entry, Value.count) + 1);
    table.setValue(entry, Value.last, now);
    table.setWord(entry, Word.port, port);
    table.setWord(entry, Word.firstByte, firstByte);
    table.setWord(entry, Word.bits, result);
    table.setWord(entry, Word.local, local);
    table.lock.release();
    return result;
  }

  /** A leaky bucket. Gaps are taken without their sign, so that a step of the clock locks nobody out. */
  #limit(entry: number, bits: number, { now }: Reading): number {
    const { table } = this;
    const { gap: cost, burst, minimum, kissGap } = this.limits;
    const gap =
      table.value(entry, Value.count) === 0
        ? Number.POSITIVE_INFINITY
        : Math.abs(now - table.value(entry, Value.last));
    const debt = Math.max(0, table.value(entry, Value.debt) - gap);
    // The spare second is for the network's jitter.
    const isAllowed = gap + 1 >= minimum && debt + cost <= burst * cost;
    table.setValue(entry, Value.debt, isAllowed ? debt + cost : debt);
    if (isAllowed) return bits & ~(LIMITED | KOD);
    if (Math.abs(now - table.value(entry, Value.kissed)) < kissGap) return bits & ~KOD;
    table.setValue(entry, Value.kissed, now);
    return bits;
  }

  #read(entry: number): Client {
    const { table } = this;
    return {
      address: addressOf(table.key(entry)),
      port: table.word(entry, Word.port),
      count: table.value(entry, Value.count),
      first: table.value(entry, Value.first),
      last: table.value(entry, Value.last),
      modeAndVersion: table.word(entry, Word.firstByte) & 0x3f,
      bits: table.word(entry, Word.bits),
      local: table.word(entry, Word.local),
    };
  }

  get({ address }: Endpoint): Client | undefined {
    const key = keyOf(address);
    this.table.lock.acquire();
    const entry = this.table.find(key);
    const client = entry === 0 ? undefined : this.#read(entry);
    this.table.lock.release();
    return client;
  }

  /** Oldest first, from the start or from just after one client. Nothing is recorded until the loop ends. */
  *after(client?: Endpoint): Generator<Client> {
    const { table } = this;
    table.lock.acquire();
    try {
      for (
        let entry = table.after(client ? table.find(keyOf(client.address)) : 0);
        entry !== 0;
        entry = table.after(entry)
      )
        yield this.#read(entry);
    } finally {
      table.lock.release();
    }
  }
}
