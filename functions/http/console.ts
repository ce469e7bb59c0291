import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { HttpResponseInit } from '@azure/functions';
import { z } from 'zod';
import { operation, resource } from './route';

/** The build makes one file of the page, its script and its styles. */
const PAGE = join(__dirname, '../console.html');

let answer: Promise<HttpResponseInit> | undefined;

async function readPage(): Promise<HttpResponseInit> {
  const body = await readFile(PAGE, 'utf8');
  const hashOf = (element: RegExp) =>
    `'sha256-${createHash('sha256').update(element.exec(body)![1]!).digest('base64')}'`;
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(/<script>(.*)<\/script>/s)}`,
    `style-src ${hashOf(/<style>(.*?)<\/style>/s)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policy.join('; '),
    'x-content-type-options': 'nosniff',
    // The address may hold the key.
    'referrer-policy': 'no-referrer',
    'cache-control': 'no-store',
  };
  return { headers, body };
}

const GET = operation({
  id: 'console',
  summary: 'The console: a page that holds no data, and asks for the key',
  answers: { 200: { 'text/html': z.string() } },
  handle: () => (answer ??= readPage()),
});

resource('console', 'console', { GET }, true);
