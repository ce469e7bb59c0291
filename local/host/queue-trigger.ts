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

export async function enqueue(queue: QueueClient, base64: string): Promise<void> {
  await queue.createIfNotExists();
  await queue.sendMessage(base64);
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

export function runQueueTrigger(fn: AppFunction, settings: HostSettings): Promise<never> {
  const name = fn.trigger.queueName as string;
  const queue = queueOf(fn, name);

  async function handle({ messageId, popReceipt, messageText, dequeueCount }: DequeuedMessageItem): Promise<void> {
    try {
      const bytes = Buffer.from(messageText, 'base64');
      if (bytes.toString('base64') !== messageText) throw new Error('The message is not base64.');
      await fn.invoke({ string: bytes.toString() }, { DequeueCount: { int: dequeueCount }, Id: { string: messageId } });
    } catch (error) {
      log(`${fn.name} failed on try ${dequeueCount}: ${errorText(error)}`);
      if (dequeueCount < settings.maxDequeueCount) {
        await queue.updateMessage(messageId, popReceipt, messageText, settings.visibilityTimeoutMs / 1000);
        return;
      }
      if (!name.endsWith('-poison')) await enqueue(queueOf(fn, `${name}-poison`), messageText);
    }
    await queue.deleteMessage(messageId, popReceipt);
  }

  let created = false;
  return poll(name, name.endsWith('-poison') ? 1000 : 150, async () => {
    created ||= Boolean(await queue.createIfNotExists());
    const { receivedMessageItems } = await queue.receiveMessages({
      numberOfMessages: settings.batchSize,
      visibilityTimeout: HIDDEN_SECONDS,
    });
    await Promise.all(receivedMessageItems.map(handle));
    return receivedMessageItems.length > 0;
  });
}
