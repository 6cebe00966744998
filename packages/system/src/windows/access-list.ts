// Security descriptors, as [MS-DTYP] section 2.4 defines them. An account is its SID in text form.

export interface AccessEntry {
  readonly allows: boolean;
  readonly mask: number;
  readonly account: string;
}

export interface AccessList {
  readonly owner: string | undefined;
  /** Undefined if the file has no list, as on FAT. Then everyone has every right. */
  readonly entries: readonly AccessEntry[] | undefined;
}

export const EVERYONE = "S-1-1-0";
const SYSTEM = "S-1-5-18";
const ADMINISTRATORS = "S-1-5-32-544";
/** Everyone, Local, Network, Interactive, Anonymous, Authenticated Users, Users, Guests and Domain Users. */
const ALL_USERS = /^S-1-(?:1-0|2-[01]|5-(?:2|4|7|11|32-54[56]|21-[\d-]+-513))$/;
/** The accounts that correspond to root and to a daemon's group, and Owner Rights. */
const PRIVILEGED = /^S-1-(?:5-(?:18|19|20|32-544|80-\d+-[\d-]+)|3-4)$/;

export const FILE_ALL_ACCESS = 0x1f01ff;
/** FILE_READ_DATA, GENERIC_READ and GENERIC_ALL. */
export const READ_RIGHTS = 0x90000001;
/** FILE_WRITE_DATA, FILE_APPEND_DATA, WRITE_DAC, WRITE_OWNER, GENERIC_WRITE and GENERIC_ALL. */
export const WRITE_RIGHTS = 0x500c0006;

const ACCESS_ALLOWED = 0;
const ACCESS_DENIED = 1;
const ACCESS_ALLOWED_CALLBACK = 9;
const INHERIT_ONLY = 0x08;

export function decodeSid(bytes: Buffer, offset: number): string {
  const parts = Array.from({ length: bytes.readUInt8(offset + 1) }, (_, index) =>
    bytes.readUInt32LE(offset + 8 + 4 * index),
  );
  return ["S", bytes.readUInt8(offset), bytes.readUIntBE(offset + 2, 6), ...parts].join("-");
}

/** Decodes a self-relative security descriptor. */
export function decodeAccessList(bytes: Buffer): AccessList {
  const ownerOffset = bytes.readUInt32LE(4);
  const listOffset = bytes.readUInt32LE(16);
  const owner = ownerOffset ? decodeSid(bytes, ownerOffset) : undefined;
  if (!listOffset) return { owner, entries: undefined };
  const entries: AccessEntry[] = [];
  let offset = listOffset + 8;
  for (let left = bytes.readUInt16LE(listOffset + 4); left > 0; left -= 1) {
    const type = bytes.readUInt8(offset);
    const applies = !(bytes.readUInt8(offset + 1) & INHERIT_ONLY);
    if (applies && [ACCESS_ALLOWED, ACCESS_DENIED, ACCESS_ALLOWED_CALLBACK].includes(type))
      entries.push({
        allows: type !== ACCESS_DENIED,
        mask: bytes.readUInt32LE(offset + 4),
        account: decodeSid(bytes, offset + 8),
      });
    offset += bytes.readUInt16LE(offset + 2);
  }
  return { owner, entries };
}

/** The accounts that are allowed any of the `rights`. */
export function listAccounts({ entries }: AccessList, rights: number): string[] {
  if (!entries) return [EVERYONE];
  return [
    ...new Set(entries.filter(({ allows, mask }) => allows && mask & rights).map(({ account }) => account)),
  ];
}

/** Those of {@link listAccounts} that are not the owner, `user`, an administrator or a service. */
export function listOtherAccounts(list: AccessList, rights: number, user: string): string[] {
  return listAccounts(list, rights).filter(
    (account) =>
      ALL_USERS.test(account) || !(account === list.owner || account === user || PRIVILEGED.test(account)),
  );
}

/**
 * The list for a secret, in SDDL. It inherits nothing from the directory. It keeps the entries of `previous`, so
 * that a daemon can still read the file, apart from those that let in all users.
 */
export function formatPrivateList(user: string, previous?: AccessList): string {
  const kept = (previous?.entries ?? []).filter(
    ({ allows, account }) => !(allows && ALL_USERS.test(account)),
  );
  const own = [user, SYSTEM, ADMINISTRATORS].map((account) => ({
    allows: true,
    mask: FILE_ALL_ACCESS,
    account,
  }));
  // Entries that deny must come first.
  const entries = [...own, ...kept]
    .sort((one, other) => Number(one.allows) - Number(other.allows))
    .map(({ allows, mask, account }) => `(${allows ? "A" : "D"};;0x${mask.toString(16)};;;${account})`);
  return `D:P${[...new Set(entries)].join("")}`;
}
