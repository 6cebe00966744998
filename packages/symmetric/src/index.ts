export { type Algorithm, algorithmNames, findAlgorithm, MD5, SHA1 } from "./algorithms.js";
export { formatKey, type KeyFormat, randomKey } from "./generate.js";
export { digestBytes, type Key, keyFromPassword, MAX_KEY_ID, mayUse, sign, verify } from "./key.js";
export { type KeyFile, parseKeyFile, readKey, readKeyFile } from "./key-file.js";
