import type { Libc } from "./libc.js";

// Node.js exports its OpenSSL. Called directly, with a kept context and fixed memory, that takes a
// tenth of the time that node:crypto needs for a small message.

/** As in the symmetric package. */
const ROOM = 1024;
const VECTOR_BYTES = 16;

/** koffi passes a number soonest. It gives a bigint for an address that no number can hold. */
type Pointer = number | bigint;

/** The symmetric package's `Aes`, which explains it. */
type Aes = (
  mode: "cbc" | "ecb",
  keyBytes: number,
) => { readonly blocks: DataView; takeKey(): void; encrypt(length: number): void };

function declareAll(libc: Libc) {
  return {
    fetch: libc.declare<[0, string, 0], Pointer>(
      "uintptr_t EVP_CIPHER_fetch(uintptr_t, const char *, uintptr_t)",
    ),
    release: libc.declare<[Pointer], void>("void EVP_CIPHER_free(uintptr_t)"),
    newContext: libc.declare<[], Pointer>("uintptr_t EVP_CIPHER_CTX_new()"),
    freeContext: libc.declare<[Pointer], void>("void EVP_CIPHER_CTX_free(uintptr_t)"),
    start: libc.declare<[context: Pointer, kind: Pointer, key: Pointer, vector: Pointer, parameters: 0]>(
      "int EVP_EncryptInit_ex2(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t)",
    ),
    run: libc.declare<[context: Pointer, output: Pointer, input: Pointer, length: number]>(
      "int EVP_Cipher(uintptr_t, uintptr_t, uintptr_t, uint32_t)",
    ),
  };
}

function aesOf(libc: Libc): Aes {
  const { fetch, release, newContext, freeContext, start, run } = declareAll(libc);
  const memory = new ArrayBuffer(ROOM + VECTOR_BYTES);
  const blocks = new DataView(memory, 0, ROOM);
  const address = Number(libc.koffi.address(new Uint8Array(memory)));
  const zeros = address + ROOM;
  const contexts = new FinalizationRegistry<Pointer>(freeContext);

  return (mode, keyBytes) => {
    const name = `AES-${keyBytes * 8}-${mode.toUpperCase()}`;
    const failure = (): Error => new Error(`OpenSSL's ${name} has failed`);
    const [context, kind] = [newContext(), fetch(0, name, 0)];
    const vector = mode === "cbc" ? zeros : 0;
    const cipher = {
      blocks,
      takeKey(): void {
        if (start(context, 0, address, vector, 0) !== 1) throw failure();
      },
      encrypt(length: number): void {
        if (length > ROOM || run(context, address, address, length) !== length) throw failure();
      },
    };
    contexts.register(cipher, context);
    const isReady = context && kind && start(context, kind, 0, 0, 0) === 1;
    release(kind);
    if (!isReady) throw failure();
    return cipher;
  };
}

/** The first word of a block of zeros under a key of zeros. */
const KNOWN_ANSWER = 0x66e94bd4;

/** Undefined where this Node.js does not export OpenSSL 3. */
export function openSslAes(libc: Libc): Aes | undefined {
  try {
    const aes = aesOf(libc);
    const trial = aes("cbc", 16);
    trial.takeKey();
    trial.encrypt(16);
    return trial.blocks.getUint32(0) === KNOWN_ANSWER ? aes : undefined;
  } catch {
    return undefined;
  }
}
