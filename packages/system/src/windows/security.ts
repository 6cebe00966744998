import { toNamespacedPath } from "node:path";
import { type Koffi, loadKoffi } from "../koffi.js";
import { type AccessList, decodeAccessList, decodeSid } from "./access-list.js";

const CURRENT_PROCESS = -1;
const INVALID_HANDLE = -1;
const TOKEN_QUERY = 8;
const TOKEN_USER = 1;
const OWNER_INFORMATION = 1;
const DACL_INFORMATION = 4;
const SDDL_REVISION = 1;
const GENERIC_WRITE = 0x40000000;
const CREATE_NEW = 1;
const FILE_ATTRIBUTE_NORMAL = 0x80;
const MAX_SID_BYTES = 68;
/** An access control list has at most 64 KiB. */
const MAX_DESCRIPTOR_BYTES = 0x10000 + 256;
const MAX_NAME_LENGTH = 257;

/** The calls of the Windows API that read and set who has access to a file. */
export class Security {
  /** The account that runs this process. */
  readonly user: string;
  readonly #kernel32: ReturnType<Koffi["load"]>;
  readonly #advapi32: ReturnType<Koffi["load"]>;

  constructor(private readonly koffi: Koffi) {
    this.#kernel32 = koffi.load("kernel32.dll");
    this.#advapi32 = koffi.load("advapi32.dll");
    this.user = this.#readUser();
  }

  #close(handle: unknown): void {
    this.#kernel32.func("int __stdcall CloseHandle(intptr_t)")(handle);
  }

  #free(memory: unknown): void {
    this.#kernel32.func("intptr_t __stdcall LocalFree(intptr_t)")(memory);
  }

  #readUser(): string {
    const open = this.#advapi32.func("int __stdcall OpenProcessToken(intptr_t, uint32_t, _Out_ intptr_t *)");
    const query = this.#advapi32.func(
      "int __stdcall GetTokenInformation(intptr_t, int, void *, uint32_t, _Out_ uint32_t *)",
    );
    const token = [0];
    if (!open(CURRENT_PROCESS, TOKEN_QUERY, token)) throw new Error("OpenProcessToken failed");
    // The SID follows TOKEN_USER, which takes two words.
    const sidOffset = 2 * this.koffi.sizeof("void *");
    const bytes = Buffer.alloc(sidOffset + MAX_SID_BYTES);
    const hasSucceeded = query(token[0], TOKEN_USER, bytes, bytes.length, [0]);
    this.#close(token[0]);
    if (!hasSucceeded) throw new Error("GetTokenInformation failed");
    return decodeSid(bytes, sidOffset);
  }

  #withDescriptor(sddl: string, work: (descriptor: unknown) => boolean): boolean {
    const convert = this.#advapi32.func(
      "int __stdcall ConvertStringSecurityDescriptorToSecurityDescriptorW(str16, uint32_t, _Out_ intptr_t *, void *)",
    );
    const descriptor = [0];
    if (!convert(sddl, SDDL_REVISION, descriptor, null)) return false;
    try {
      return work(descriptor[0]);
    } finally {
      this.#free(descriptor[0]);
    }
  }

  /** Creates an empty file with this list. Returns whether it did. */
  createFile(path: string, sddl: string): boolean {
    const { koffi } = this;
    const attributes = koffi.struct({ length: "uint32_t", descriptor: "intptr_t", inheritsHandle: "int" });
    const parameters = [
      "str16",
      "uint32_t",
      "uint32_t",
      koffi.pointer(attributes),
      "uint32_t",
      "uint32_t",
      "void *",
    ];
    const create = this.#kernel32.func("__stdcall", "CreateFileW", "intptr_t", parameters);
    return this.#withDescriptor(sddl, (descriptor) => {
      const security = { length: koffi.sizeof(attributes), descriptor, inheritsHandle: 0 };
      const handle = create(
        toNamespacedPath(path),
        GENERIC_WRITE,
        0,
        security,
        CREATE_NEW,
        FILE_ATTRIBUTE_NORMAL,
        null,
      );
      if (Number(handle) === INVALID_HANDLE) return false;
      this.#close(handle);
      return true;
    });
  }

  readList(path: string): AccessList | undefined {
    const get = this.#advapi32.func(
      "int __stdcall GetFileSecurityW(str16, uint32_t, void *, uint32_t, _Out_ uint32_t *)",
    );
    const bytes = Buffer.alloc(MAX_DESCRIPTOR_BYTES);
    const hasSucceeded = get(
      toNamespacedPath(path),
      OWNER_INFORMATION | DACL_INFORMATION,
      bytes,
      bytes.length,
      [0],
    );
    return hasSucceeded ? decodeAccessList(bytes) : undefined;
  }

  /** Returns whether it succeeded. */
  writeList(path: string, sddl: string): boolean {
    const set = this.#advapi32.func("int __stdcall SetFileSecurityW(str16, uint32_t, intptr_t)");
    return this.#withDescriptor(
      sddl,
      (descriptor) => set(toNamespacedPath(path), DACL_INFORMATION, descriptor) !== 0,
    );
  }

  /** The account's name, or its SID if it has none. */
  nameAccount(account: string): string {
    const convert = this.#advapi32.func("int __stdcall ConvertStringSidToSidW(str16, _Out_ intptr_t *)");
    const lookUp = this.#advapi32.func(
      "int __stdcall LookupAccountSidW(void *, intptr_t, void *, _Inout_ uint32_t *, void *, _Inout_ uint32_t *, _Out_ int *)",
    );
    const sid = [0];
    if (!convert(account, sid)) return account;
    const [name, domain] = [Buffer.alloc(2 * MAX_NAME_LENGTH), Buffer.alloc(2 * MAX_NAME_LENGTH)];
    const isKnown = lookUp(null, sid[0], name, [MAX_NAME_LENGTH], domain, [MAX_NAME_LENGTH], [0]);
    this.#free(sid[0]);
    return (isKnown && name.toString("utf16le").split("\0")[0]) || account;
  }
}

let loaded: Security | string | undefined;

/** If the Windows API cannot be called, returns the reason as text. */
export function loadSecurity(): Security | string {
  if (loaded === undefined) {
    const koffi = loadKoffi();
    loaded = typeof koffi === "string" ? koffi : new Security(koffi);
  }
  return loaded;
}
