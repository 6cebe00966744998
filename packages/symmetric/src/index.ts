export { type Algorithm, algorithmNames, findAlgorithm, MD5, SHA1 } from "./algorithms.js";
export { BLOCK, Cmac, doubled, mix } from "./cmac.js";
export { formatKey, type KeyFormat, randomKey } from "./generate.js";
export {
  type DigestForm,
  digestBytes,
  formOf,
  hasTwoForms,
  Key,
  keyFromPassword,
  MAX_KEY_ID,
  mayUse,
  sign,
  verify,
} from "./key.js";
export { type KeyFile, parseKeyFile, readKey, readKeyFile, siftKeyFile } from "./key-file.js";
