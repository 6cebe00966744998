import { expect, test } from "vitest";
import {
  EVERYONE,
  formatPrivateList,
  listOtherAccounts,
  READ_RIGHTS,
  WRITE_RIGHTS,
} from "../src/windows/access-list.js";
import { WINDOWS_SHELL } from "../src/windows/shell.js";

const USER = "S-1-5-21-1-2-3-1001";
const DAEMON = "S-1-5-21-1-2-3-1002";
const USERS = "S-1-5-32-545";
const read = (account, allows = true) => ({ allows, mask: 0x120089, account });

test("other accounts exclude the owner, administrators and services", () => {
  const accounts = [USER, "S-1-5-18", "S-1-5-19", "S-1-5-32-544", USERS, DAEMON];
  const list = { owner: USER, entries: accounts.map((account) => read(account)) };
  expect(listOtherAccounts(list, READ_RIGHTS, USER)).toEqual([USERS, DAEMON]);
  expect(listOtherAccounts(list, WRITE_RIGHTS, USER)).toEqual([]);
});

test("everyone can read a file that has no list, as on FAT", () => {
  expect(listOtherAccounts({ owner: EVERYONE, entries: undefined }, READ_RIGHTS, USER)).toEqual([EVERYONE]);
});

test("a new secret keeps the named accounts of the previous one, and drops all users", () => {
  const entries = [read(USERS), read(DAEMON), read("S-1-5-32-546", false)];
  expect(formatPrivateList(USER, { owner: USER, entries })).toBe(
    `D:P(D;;0x120089;;;S-1-5-32-546)(A;;0x1f01ff;;;${USER})(A;;0x1f01ff;;;S-1-5-18)(A;;0x1f01ff;;;S-1-5-32-544)(A;;0x120089;;;${DAEMON})`,
  );
});

test.for([
  ["C:\\ntp\\ntp.keys", "C:\\ntp\\ntp.keys"],
  ["C:\\a & b\\", '"C:\\a & b\\\\"'],
  ["a%PATH%b", '"a"^%"PATH"^%"b"'],
  ["1,2", '"1,2"'],
])("%s is quoted for cmd.exe", ([word, quoted]) => {
  expect(WINDOWS_SHELL.quote(word)).toBe(quoted);
});
