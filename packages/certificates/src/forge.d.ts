// The whole of node-forge takes 50 ms to load, so only these two parts are.
declare module "node-forge/lib/asn1.js" {
  import type { asn1 } from "node-forge";

  const part: typeof asn1;
  export default part;
}

declare module "node-forge/lib/pem.js" {
  import type { pem } from "node-forge";

  const part: typeof pem;
  export default part;
}
