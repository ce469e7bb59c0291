import { MB } from '../base/limits';
import type { Options } from '../base/options';
import { type Member, type OpenFile, openFile, type Opening } from '../pipeline/read/open-file';
import { inFile } from '../pipeline/source/file-plan';
import { namesOf } from '../pipeline/source/survey';
import { type Content, contentIn, headOf } from '../storage/content';

/** So many files are looked into. They are spread over all, whose partition folders differ. */
const FILES_SAMPLED = 20;
/** The most of a packed file that is held. A sheet is text, of which the start is enough. */
const HELD_BYTES = { entry: 32 * MB, plain: 32 * MB, sheet: MB };

export interface GivenFile {
  /** Absent for a lone file, whose errors need not name it. */
  name?: string;
  path?: string;
  content: Content;
}

/** `content` holds all of the file if `whole`, and else its start. */
export type SampledFile = OpenFile & Omit<GivenFile, 'content'> & { whole: boolean };

function spread<T>(items: T[], most: number): T[] {
  const count = Math.min(items.length, most);
  return Array.from({ length: count }, (_, at) => items[Math.floor((at * items.length) / count)]!);
}

/** Opens some of the files, and of the files within them, in memory. `count` is how many there are. */
export async function sampleFiles(given: GivenFile[], options: Options, recogniser: Opening['recogniser']) {
  const sampled = { files: [] as SampledFile[], count: given.length };
  const copy: Opening['copy'] = async (what, pieces) => {
    const { bytes, whole } = await headOf(pieces, HELD_BYTES[what]);
    return { ...contentIn(bytes), cut: !whole };
  };
  async function open({ content, ...names }: GivenFile, room: number, member?: Member): Promise<void> {
    const file = await openFile(content, { options, recogniser, copy }, member).catch((error: unknown) => {
      throw inFile(names.name, error);
    });
    if (Array.isArray(file)) {
      sampled.count += file.length - 1;
      for (const each of spread(file, room)) await open({ ...namesOf(names, each), content }, 1, each);
    } else if (file.sample) {
      sampled.files.push({ ...file, ...names, content: contentIn(file.sample.bytes), whole: file.sample.whole });
    } else sampled.files.push({ ...file, ...names, whole: true });
  }
  for (const file of spread(given, FILES_SAMPLED)) await open(file, Math.ceil(FILES_SAMPLED / given.length));
  return sampled;
}
