import { createHash } from "node:crypto";

/** Key 1 may change the daemon, 2 is trusted for time only, and 3 is not trusted. */
export const MANAGED_KEYS = "1 MD5 recording\n2 MD5 second\n3 MD5 third\n";
export const MANAGED =
  "keys ntp.keys\ntrustedkey 1 2\ncontrolkey 1\nrequestkey 1\nenable mode7\nsaveconfigdir .\n";
export const SIGNED = ["keyid 1", "passwd recording"];

/** A signed mode 7 request, made by hand, that enables `bclient`. */
export function signedEnable({ keyId = 1, password = "recording", age = 0 } = {}) {
  const request = Buffer.alloc(196);
  request.set([0x17, 0x80, 3, 12, 0, 1, 0, 4, 0, 0, 0, 1]);
  request.writeUInt32BE((Math.floor(Date.now() / 1000) - age + 2_208_988_800) % 2 ** 32, 184);
  request.writeUInt32BE(keyId, 192);
  return Buffer.concat([
    request,
    createHash("md5").update(password).update(request.subarray(0, 192)).digest(),
  ]);
}
