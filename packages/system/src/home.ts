/** The user's folder. A service's or a container's user may have neither $HOME nor an account. */
export function homeFolder(): string | undefined {
  try {
    return process.env.HOME || process.getBuiltinModule("node:os").userInfo().homedir || undefined;
  } catch {
    return undefined;
  }
}
