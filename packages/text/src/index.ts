export { editLines } from "./edit-lines.js";
export { describeInternalError, isInternalError } from "./internal-error.js";
export { streamLines } from "./line-stream.js";
export { explainPollInSeconds } from "./poll.js";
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
export { editDistance, nearestWords } from "./spelling.js";
export {
  type DecodedText,
  DISK,
  decodeText,
  isMissingFile,
  readBytes,
  readTextFile,
  STANDARD_INPUT,
  splitLines,
  type TextFiles,
} from "./text-file.js";
export { VERSION } from "./version.js";
export { wrapText } from "./wrap.js";
