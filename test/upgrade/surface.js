// A built checkout's public surface, in forms that a later one can be held to.
const { execFileSync } = require('node:child_process');
const { join } = require('node:path');
const ts = require('typescript');

/** Each command's arguments and flags, as its help gives them. */
function commandsOf(checkout) {
  const main = join(checkout, require(join(checkout, 'package.json')).bin.sluice);
  const help = (...args) => execFileSync(process.execPath, [main, ...args, '--help'], { encoding: 'utf8' });
  const names = [
    ...help()
      .split('Commands:')[1]
      .matchAll(/^ {2}(?!help)([a-z]+) /gm),
  ].map(([, name]) => name);
  const describe = (text) => ({
    arguments: /^Usage: .*/.exec(text)[0].match(/<.*?>|\[(?!options).*?\]/g) ?? [],
    flags: [...text.matchAll(/^ {2}(--[\w-]+)( [<[])?/gm)].map(([, flag, value = '']) => flag + value),
  });
  return Object.fromEntries(names.map((name) => [name, describe(help(name))]));
}

/** The library's types, spelled out so that they stand without the checkout. */
function typesOf(checkout) {
  const entry = join(checkout, require(join(checkout, 'package.json')).types);
  const program = ts.createProgram([entry], {
    strict: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.CommonJS,
  });
  const checker = program.getTypeChecker();

  function spell(type, depth) {
    const name = (type.aliasSymbol ?? type.symbol)?.name;
    if (name === 'Job' && depth > 0) return name;
    if (name === 'AbortSignal') return name;
    // JSON is recursive, and a job's request gains a member with each new kind of job.
    if (depth > 12 || (type.isUnion() && type.types.some((each) => each.getProperty('from')))) return 'unknown';
    if (type.types?.some((each) => each.getStringIndexType()?.aliasSymbol?.name === 'Json')) return 'unknown';
    if (name === 'Json') return 'unknown';
    const inner = (each) => spell(each, depth + 1);
    if (type.isUnion()) return `(${type.types.map(inner).join(' | ')})`;
    if (checker.isTupleType(type)) return `[${checker.getTypeArguments(type).map(inner)}]`;
    if (checker.isArrayType(type)) return `${inner(checker.getTypeArguments(type)[0])}[]`;
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return checker.typeToString(type);
    const [call] = type.getCallSignatures();
    if (call)
      return `((${call.parameters.map((each) => `${each.name}: ${inner(checker.getTypeOfSymbol(each))}`)}) => void)`;
    const members = type.getProperties().map((member) => {
      const optional = member.flags & ts.SymbolFlags.Optional ? '?' : '';
      return `${member.name}${optional}: ${inner(checker.getTypeOfSymbol(member))}`;
    });
    const values = type.getStringIndexType();
    return `{ ${[...members, ...(values ? [`[key: string]: ${inner(values)}`] : [])].join('; ')} }`;
  }

  return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))).flatMap((exported) => {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    if (symbol.flags & ts.SymbolFlags.Class) return [];
    if (!(symbol.flags & ts.SymbolFlags.Function))
      return `export type ${exported.name} = ${spell(checker.getDeclaredTypeOfSymbol(symbol), 0)};`;
    const [parameter] = checker.getTypeOfSymbol(symbol).getCallSignatures()[0].parameters;
    return `export type ${exported.name}Arguments = ${spell(checker.getTypeOfSymbol(parameter), 1)};`;
  });
}

module.exports = { commandsOf, typesOf };
