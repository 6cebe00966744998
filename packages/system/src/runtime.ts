/** The JavaScript runtime. Bun and Deno imitate Node.js's modules, with gaps. */
export const RUNTIME = process.versions.bun ? "Bun" : process.versions.deno ? "Deno" : "Node.js";

/** If NTS cannot work in this runtime, returns the reason. */
export function findNoNtsReason(): string | undefined {
  const { TLSSocket } = process.getBuiltinModule("node:tls");
  return "exportKeyingMaterial" in TLSSocket.prototype
    ? undefined
    : `${RUNTIME} lacks exportKeyingMaterial in node:tls, which NTS needs; use Node.js, or a symmetric key`;
}
