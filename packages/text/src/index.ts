export { printable, printableBytes, printableLines, toJson } from "./printable.js";
export {
  describeError,
  describeFailure,
  errorCode,
  formatProblem,
  InputError,
  type Problem,
  Problems,
} from "./problem.js";
export { type DecodedText, decodeText, readTextFile, splitLines } from "./text-file.js";
