import { randomNonce, SharedLock } from "@ntpkit/system";
import { type AddressKey, hashOf, isSameKey, KEY_WORDS } from "./address-key.js";

/** Where an entry's integers lie, after its key. */
export const Word = { port: 5, firstByte: 6, bits: 7, local: 8, older: 9, newer: 10, chain: 11 } as const;
const WORDS = 12;
/** Where its other numbers lie. Times are Unix time. */
export const Value = { count: 0, first: 1, last: 2, debt: 3, kissed: 4 } as const;
const VALUES = 5;
/** The table's own words, after its lock. */
const Head = { size: 1, seed: 2 } as const;
const HEAD_BYTES = 16;

export const ENTRY_BYTES = 4 * WORDS + 8 * VALUES + 4;

/**
 * A hash table whose entries also form a ring in order of use. Entries go by number, from 1; number
 * 0 joins the ring's two ends. It is all in flat arrays, whose pages cost nothing until they are used.
 */
export class ClientTable {
  readonly #words: Int32Array;
  readonly #values: Float64Array;
  readonly #buckets: Int32Array;
  readonly #head: Int32Array;
  readonly lock: SharedLock;

  /** Given `memory`, it is another thread's table. Hold the lock to use either. */
  constructor(
    readonly capacity: number,
    readonly memory = new SharedArrayBuffer(HEAD_BYTES + (capacity + 1) * ENTRY_BYTES),
  ) {
    this.lock = new SharedLock(memory);
    this.#head = new Int32Array(memory, 0, HEAD_BYTES / 4);
    this.#values = new Float64Array(memory, HEAD_BYTES, (capacity + 1) * VALUES);
    this.#words = new Int32Array(memory, HEAD_BYTES + this.#values.byteLength, (capacity + 1) * WORDS);
    this.#buckets = new Int32Array(memory, this.#words.byteOffset + this.#words.byteLength, capacity);
    this.#head[Head.seed] ||= Number(randomNonce() >> 34n) | 1;
  }

  get size(): number {
    return this.#head[Head.size] ?? 0;
  }

  word(entry: number, field: number): number {
    return this.#words[entry * WORDS + field] ?? 0;
  }

  setWord(entry: number, field: number, word: number): void {
    this.#words[entry * WORDS + field] = word;
  }

  value(entry: number, field: number): number {
    return this.#values[entry * VALUES + field] ?? 0;
  }

  setValue(entry: number, field: number, value: number): void {
    this.#values[entry * VALUES + field] = value;
  }

  key(entry: number): AddressKey {
    return this.#words.slice(entry * WORDS, entry * WORDS + KEY_WORDS);
  }

  /** The next in order of use. After 0 comes the oldest, and after the newest comes 0. */
  after(entry: number): number {
    return this.word(entry, Word.newer);
  }

  #bucket(words: Int32Array, at: number): number {
    return hashOf(words, at, this.#head[Head.seed] ?? 0) % this.capacity;
  }

  /** 0 if it is not there. */
  find(key: AddressKey): number {
    let entry = this.#buckets[this.#bucket(key, 0)] ?? 0;
    while (entry !== 0 && !isSameKey(key, this.#words, entry * WORDS)) entry = this.word(entry, Word.chain);
    return entry;
  }

  /** Makes the newest entry, with its values at 0, in a new place or in the oldest one's. */
  insert(key: AddressKey, replacesOldest: boolean): number {
    const entry = replacesOldest ? this.after(0) : Atomics.add(this.#head, Head.size, 1) + 1;
    if (replacesOldest) this.#unchain(entry);
    else this.#link(entry, entry, entry);
    for (let word = 0; word < KEY_WORDS; word += 1) this.setWord(entry, word, key[word] ?? 0);
    this.#values.fill(0, entry * VALUES, (entry + 1) * VALUES);
    const bucket = this.#bucket(key, 0);
    this.setWord(entry, Word.chain, this.#buckets[bucket] ?? 0);
    this.#buckets[bucket] = entry;
    this.touch(entry);
    return entry;
  }

  /** Makes it the newest. */
  touch(entry: number): void {
    if (this.word(0, Word.older) === entry) return;
    const older = this.word(entry, Word.older);
    const newer = this.word(entry, Word.newer);
    this.setWord(older, Word.newer, newer);
    this.setWord(newer, Word.older, older);
    this.#link(this.word(0, Word.older), entry, 0);
  }

  #link(older: number, entry: number, newer: number): void {
    this.setWord(entry, Word.older, older);
    this.setWord(entry, Word.newer, newer);
    this.setWord(older, Word.newer, entry);
    this.setWord(newer, Word.older, entry);
  }

  #unchain(entry: number): void {
    const bucket = this.#bucket(this.#words, entry * WORDS);
    const next = this.word(entry, Word.chain);
    let before = this.#buckets[bucket] ?? 0;
    if (before === entry) this.#buckets[bucket] = next;
    else {
      while (this.word(before, Word.chain) !== entry) before = this.word(before, Word.chain);
      this.setWord(before, Word.chain, next);
    }
  }

  /** A table of another capacity, with as many of the newest entries as fit. */
  resized(capacity: number): ClientTable {
    const table = new ClientTable(capacity);
    this.lock.acquire();
    for (let entry = this.after(0); entry !== 0; entry = this.after(entry)) {
      const copy = table.insert(this.key(entry), table.size === capacity);
      for (const field of [Word.port, Word.firstByte, Word.bits, Word.local])
        table.setWord(copy, field, this.word(entry, field));
      for (const field of Object.values(Value)) table.setValue(copy, field, this.value(entry, field));
    }
    this.lock.release();
    return table;
  }
}
