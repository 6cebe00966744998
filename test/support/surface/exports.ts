import { API, SignatureKind, SymbolFlags } from "typescript/sync";
import { consumer, ENTRIES } from "../consumer.js";

/** Members of the standard library's types are not ours. */
const isOurs = (symbol) => symbol.declarations.every(({ path }) => path.includes("/dist/"));

/** The members of a type at every depth, and the strings that a union allows. It stops at a type that has its own row. */
function membersOf(checker, type, path, named) {
  const inside = (inner, at) =>
    named.has(inner.id) || at.split(".").length > 5 ? [] : membersOf(checker, inner, at, named);
  if (type.isStringLiteralType()) return [`${path}="${type.value}"`];
  if (type.isUnionType()) return type.getTypes().flatMap((each) => inside(each, path));
  if (checker.isArrayType(type)) return inside(checker.getTypeArguments(type)[0], `${path}[]`);
  if (!type.isObjectType() && !type.isIntersectionType()) return [];
  const parameters = [SignatureKind.Call, SignatureKind.Construct]
    .flatMap((kind) => checker.getSignaturesOfType(type, kind))
    .flatMap((signature) => [
      ...signature
        .getParameters()
        .flatMap((each, n) => inside(checker.getTypeOfSymbol(each), `${path}(${n + 1})`)),
      ...inside(checker.getReturnTypeOfSignature(signature), `${path}()`),
    ]);
  const members = checker
    .getPropertiesOfType(type)
    .filter((member) => isOurs(member) && !/^(?:#|__|prototype$)/.test(member.name))
    .flatMap((member) => [
      `${path}.${member.name}`,
      ...inside(checker.getTypeOfSymbol(member), `${path}.${member.name}`),
    ]);
  return [...parameters, ...members];
}

/** What the compiler finds in a project of one kind of module, which has no types of Node.js: its errors, and each entry's names. */
export function declaredNames(suffix) {
  const { write, folder } = consumer();
  const files = ENTRIES.map((entry, n) =>
    write(`${n}.${suffix}`, `export * from "${entry}";\nexport * as whole from "${entry}";`),
  );
  const compilerOptions = {
    strict: true,
    module: "nodenext",
    types: [],
    noEmit: true,
    skipDefaultLibCheck: true,
  };
  const config = write("tsconfig.json", JSON.stringify({ compilerOptions, files }));
  const api = new API({ cwd: folder });
  try {
    const { checker, program } = api.createSnapshot({ openProjects: [config] }).getConfiguredProject(config);
    const resolved = (symbol) =>
      symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    const names = ENTRIES.map((entry, n) => {
      const whole = checker.getMemberInModuleExports(checker.getSymbolOfSourceFile(files[n]), "whole");
      const exported = checker.getExportsOfModule(resolved(whole)).map((each) => [each.name, resolved(each)]);
      const types = exported.flatMap(([name, symbol]) =>
        symbol.flags & SymbolFlags.Type ? [[name, checker.getDeclaredTypeOfSymbol(symbol)]] : [],
      );
      const values = exported.flatMap(([name, symbol]) =>
        symbol.flags & SymbolFlags.Value ? [[name, checker.getTypeOfSymbol(symbol)]] : [],
      );
      const named = new Set(types.map(([, { id }]) => id));
      const rows = (kind, list) =>
        list.flatMap(([name, type]) => [
          `${kind} ${name}`,
          ...membersOf(checker, type, `${kind} ${name}`, named),
        ]);
      return [entry, [...rows("type", types), ...rows("value", values)]];
    });
    return {
      errors: program.getSemanticDiagnostics().map(({ text }) => text),
      names: Object.fromEntries(names),
    };
  } finally {
    api.close();
  }
}
