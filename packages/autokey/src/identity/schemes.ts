import { GQ } from "./gq.js";
import { IFF } from "./iff.js";
import { MV } from "./mv.js";
import type { IdentityScheme } from "./scheme.js";

export const IDENTITY_SCHEMES: readonly IdentityScheme[] = [IFF, GQ, MV];
