import { setTimeout as sleep } from 'node:timers/promises';
import { type DequeuedMessageItem, type QueueClient, QueueServiceClient } from '@azure/storage-queue';
import type { HostSettings } from './host-settings';
import { type AppFunction, errorText, log } from './worker';

/** Shorter than Azure's, so that a killed host's messages come back soon. A slow function may see one twice. */
const HIDDEN_SECONDS = 10;

export function queueOf({ trigger }: AppFunction, name: string): QueueClient {
  const connection = process.env[trigger.connection as string]!;
  return QueueServiceClient.fromConnectionString(connection, { retryOptions: { maxTries: 1 } }).getQueueClient(name);
}

export async function enqueue(queue: QueueClient, text: string): Promise<void> {
  await queue.createIfNotExists();
  await queue.sendMessage(text);
}

/** Polls for ever: quickly while there is work, then ever more slowly. A failure is logged once, and tried again. */
export async function poll(what: string, slowestMs: number, once: () => Promise<boolean>): Promise<never> {
  for (let wait = 0, lastError = ''; ; await sleep(wait)) {
    try {
      wait = (await once()) ? 0 : Math.min(slowestMs, wait + 25);
      lastError = '';
    } catch (error) {
      if (lastError !== (lastError = errorText(error))) log(`Polling ${what} failed: ${lastError}`);
      wait = 500;
    }
  }
}

function fromBase64(text: string): string | undefined {
  const bytes = Buffer.from(text, 'base64');
  return bytes.toString('base64') === text ? bytes.toString() : undefined;
}

export function runQueueTrigger(fn: AppFunction, settings: HostSettings): Promise<never> {
  const name = fn.trigger.queueName as string;
  const queue = queueOf(fn, name);

  const isPoison = name.endsWith('-poison');

  async function handle({ messageId, popReceipt, messageText, dequeueCount }: DequeuedMessageItem): Promise<void> {
    const string = settings.decodesMessages ? fromBase64(messageText) : messageText;
    // As in Azure, the function is not called for these, and in a poison queue they stay.
    if (string !== undefined && dequeueCount <= settings.maxDequeueCount) {
      try {
        await fn.invoke({ string }, { DequeueCount: { int: dequeueCount }, Id: { string: messageId } });
        return void (await queue.deleteMessage(messageId, popReceipt));
      } catch (error) {
        log(`${fn.name} failed on try ${dequeueCount}: ${errorText(error)}`);
      }
      const hiddenSeconds = Math.min(HIDDEN_SECONDS / 2, settings.visibilityTimeoutMs / 1000);
      if (dequeueCount < settings.maxDequeueCount)
        return void (await queue.updateMessage(messageId, popReceipt, messageText, hiddenSeconds));
    }
    if (isPoison) return;
    await enqueue(queueOf(fn, `${name}-poison`), messageText);
    await queue.deleteMessage(messageId, popReceipt);
  }

  let created = false;
  return poll(name, isPoison ? 1000 : 150, async () => {
    created ||= Boolean(await queue.createIfNotExists());
    const { receivedMessageItems } = await queue.receiveMessages({
      numberOfMessages: settings.batchSize,
      visibilityTimeout: HIDDEN_SECONDS,
    });
    await Promise.all(receivedMessageItems.map(handle));
    return receivedMessageItems.length > 0;
  });
}
