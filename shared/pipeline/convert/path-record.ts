import { nameFinder } from '../../base/names';
import type { ByteSink } from '../../codecs/byte-sink';
import { type Spelling, unlessBad } from '../../codecs/codec';
import { type LiteralCodec, memberCodec } from '../../codecs/composites';
import type { Sign } from '../../codecs/conventions';
import { type Literal, literalText, NULL, parseLiteral } from '../../codecs/literal';
import { isTextual } from '../../codecs/scalars';
import type { Target } from '../../rows/target';
import { pathsOf } from './mapping';
import { BadLine, Cell, type RecordCells } from './record';
import { slotResolver } from './slots';

interface Path {
  name: string;
  rootSlot: number;
  root: string;
  steps: string[];
  codec: LiteralCodec;
}

/** A record whose absent cells are filled from within its other fields, by the paths in `rename`. */
export class PathRecord implements RecordCells {
  /** By slot. */
  private readonly paths: (Path | undefined)[] = [];
  private readonly isTaken: (name: string) => boolean;
  private last = { text: '', literal: NULL };

  constructor(
    private readonly record: RecordCells,
    private readonly target: Target,
    spellings: Spelling[],
    private readonly saw: (sign: Sign, value: string) => void,
  ) {
    const [slotOf, all] = [slotResolver(target), pathsOf(target.options)];
    for (const {
      name,
      steps: [root = '', ...steps],
    } of all) {
      const slot = slotOf(name);
      const column = slot === undefined ? undefined : target.columns[slot];
      if (column)
        this.paths[slot!] = {
          name,
          root,
          rootSlot: slotOf(root)!,
          steps,
          codec: memberCodec(column.type, spellings[slot!]!),
        };
    }
    const find = nameFinder(all.flatMap(({ steps }) => steps.map((_, at) => steps.slice(0, at + 1).join('.'))));
    this.isTaken = (name) => find(name).length > 0;
  }

  cell(slot: number): Cell {
    const found = this.valueAt(slot);
    if (found === undefined) return this.record.cell(slot);
    if (typeof found === 'number') return found;
    if (found.kind !== 'quoted') return found.kind === 'null' ? Cell.Null : Cell.Filled;
    if (this.target.options.nullValues?.includes(found.text)) return Cell.Null;
    return found.text === '' && !isTextual(this.target.columns[slot]!.typeName) ? Cell.Empty : Cell.Filled;
  }

  text(slot: number): string {
    const found = this.valueAt(slot);
    return typeof found === 'object' ? literalText(found) : found === undefined ? this.record.text(slot) : '';
  }

  write(slot: number, out: ByteSink): void {
    const found = this.valueAt(slot);
    if (typeof found === 'object') this.paths[slot]!.codec(found, out);
    else this.record.write(slot, out);
  }

  /** The value at a slot's path, or the state of the cell where the path ends early. Undefined if no path fills it. */
  private valueAt(slot: number): Literal | Cell | undefined {
    const path = this.paths[slot];
    if (!path || this.record.cell(slot) !== Cell.Absent) return undefined;
    const root = this.record.cell(path.rootSlot);
    if (root !== Cell.Filled) return root;
    const text = this.record.text(path.rootSlot);
    if (text !== this.last.text)
      this.last = { text, literal: unlessBad(() => parseLiteral(text)) ?? { kind: 'bare', text } };

    let [value, name]: [Literal | undefined, string] = [this.last.literal, path.root];
    for (const step of path.steps) {
      if (value.kind === 'null') break;
      if ('text' in value)
        throw new BadLine(`rename takes ${path.name} from it, so it must be an object`, name, value.text);
      value = value.kind === 'sequence' ? [...value.items][Number(step)] : this.member(value.entries, name, step, path);
      if (!value) return Cell.Absent;
      name += `.${step}`;
    }
    this.saw(`given ${this.target.columns[slot]!.name}`, '');
    return value;
  }

  /** Members that no path takes are not stored, unless their root fills a column too. */
  private member(entries: Iterable<[Literal, Literal]>, within: string, step: string, { rootSlot }: Path) {
    const members = new Map(Array.from(entries, ([key, value]) => [literalText(key), value]));
    for (const name of rootSlot < this.target.columns.length ? [] : members.keys())
      if (!this.isTaken(`${within}.${name}`)) this.saw(`unknown ${within}.${name}`, '');
    return members.get(step) ?? members.get(nameFinder([...members.keys()])(step)[0] ?? step);
  }
}
