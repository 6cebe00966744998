import { errorCode } from "@ntpkit/text";

/** Node.js reports Windows's ERROR_INVALID_FUNCTION, which FAT returns, as EISDIR. */
const UNSUPPORTED = ["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS", "EINVAL", "EISDIR"];

/** Whether creating a link failed because the file system has no links of that kind. */
export const isLinkUnsupported = (error: unknown): boolean => UNSUPPORTED.includes(errorCode(error) ?? "");
