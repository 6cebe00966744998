// The C structures whose layout depends on the word size. Every other one in this directory is the same on
// each supported architecture.

const INT = 4;

/** The size of a pointer, a `long` and a `size_t`. */
export const WORD_BYTES: 4 | 8 = process.arch === "arm" ? 4 : 8;

type Layout<Member extends string> = Readonly<Record<Member | "size", number>>;

/** Given each member's size, returns its offset, and the size of the whole. A member is aligned to its size. */
function layOut<Member extends string>(sizes: Record<Member, number>): Layout<Member> {
  const members = Object.entries<number>(sizes);
  let end = 0;
  const align = (bytes: number): number => Math.ceil(end / bytes) * bytes;
  const offsets = members.map(([name, bytes]) => {
    const offset = align(bytes);
    end = offset + bytes;
    return [name, offset];
  });
  return Object.fromEntries([...offsets, ["size", align(Math.max(...members.map(([, bytes]) => bytes)))]]);
}

// biome-ignore format: a table
export function layOutStructures(word: 4 | 8) {
  const msghdr = layOut({
    name: word, nameLength: INT, iovec: word, iovecCount: word, control: word, controlLength: word, flags: INT,
  });
  return {
    msghdr,
    mmsghdr: { ...msghdr, length: msghdr.size, size: msghdr.size + word },
    iovec: layOut({ base: word, length: word }),
    /** The data follows this header. */
    cmsghdr: layOut({ length: word, level: INT, type: INT }),
    /** Only the first members. `struct group` starts in the same way, with its GID in the place of `uid`. */
    passwd: layOut({ name: word, password: word, uid: INT, gid: INT }),
  };
}

export const {
  msghdr: MSGHDR,
  mmsghdr: MMSGHDR,
  iovec: IOVEC,
  cmsghdr: CMSGHDR,
  passwd: PASSWD,
} = layOutStructures(WORD_BYTES);

/** Stores a pointer. A user-space address has at most 48 bits, so it fits in a number. */
export function writePointer(view: DataView, offset: number, address: number): void {
  view.setInt32(offset, address | 0, true);
  if (WORD_BYTES === 8) view.setInt32(offset + 4, (address / 2 ** 32) | 0, true);
}
