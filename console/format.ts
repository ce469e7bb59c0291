export const figure = (value: number): string => Math.round(value).toLocaleString('en');
export const plural = (count: number, noun: string): string => `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;
export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export function duration(seconds: number): string {
  if (seconds < 9.95) return `${Number(seconds.toFixed(1))} s`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function byteSize(bytes: number): string {
  const step = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** step).toFixed(1))} ${['bytes', 'KB', 'MB', 'GB'][step]}`;
}

export const moment = (iso: string): string =>
  new Date(iso).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

export interface TableRef {
  keyspace: string;
  table: string;
}

export const tableLabel = ({ keyspace, table }: TableRef): string => (keyspace ? `${keyspace}.${table}` : '');

export function tableRef(label: string): TableRef {
  const [keyspace = '', table = ''] = label.split('.');
  return { keyspace, table };
}

export const placeOf = ({ file, line, record }: { file?: string; line: number; record?: number }): string =>
  `${line}${record ? `, record ${record}` : ''}${file ? ` of ${file}` : ''}`;
