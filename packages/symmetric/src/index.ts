export {
  AES128CMAC,
  type Algorithm,
  findAlgorithm,
  isAvailable,
  listAlgorithmNames,
  MD5,
  SHA1,
} from "./algorithms.js";
export { type Aes, type BlockCipher, CIPHER_BUFFER_BYTES, nodeAes } from "./block-cipher.js";
export { allocateWorkspace, BLOCK_BYTES, Block, copyBytes, writePadded, xorBytes } from "./blocks.js";
export { Cmac } from "./cmac.js";
export { computeFingerprint } from "./fingerprint.js";
export {
  DAEMON_NAMES,
  findFormatProblem,
  formatKey,
  formatKeyAddresses,
  KEY_FORMATS,
  type KeyFormat,
} from "./formats.js";
export { generateRandomKey } from "./generate.js";
export {
  type DigestForm,
  detectDigestForm,
  digestBytes,
  findSigningKey,
  isDigestFormAmbiguous,
  isSameKey,
  Key,
  keyAllowsAddress,
  keyFromPassword,
  listReadings,
  listSigningMethods,
  MAX_CHRONY_KEY_ID,
  MAX_DIGEST_BYTES,
  MAX_KEY_ID,
  type SigningMethod,
  sign,
  verify,
} from "./key.js";
export { type KeyFile, parseKeyFile, readKey, readKeyFile } from "./key-file.js";
export { parseChronyLine } from "./key-line.js";
export { type LoadResult, predictLoadResult } from "./load-result.js";
export { detectSyntaxFromPath, type Syntax } from "./syntax.js";
