import type { Client } from 'cassandra-driver';
import { connectionsOf, cut, type DriverConnection } from './clients';
import { driverModule } from './modules';

const TICK_MS = 1000;
/** Counted in ticks and not by the clock, so that a pause of this process is not blamed on a node. */
const SILENT_TICKS = 4;

const { options: PING } = driverModule<{ options: unknown }>('requests');

/**
 * A frozen node keeps its sockets open, so the driver would go on sending to it. This cuts a connection whose node
 * answers nothing, not even a ping, while another node does. Its requests then fail and are sent elsewhere, and the
 * driver leaves the node out until it completes a new handshake. Gives a function that ends the watch.
 */
export function watchForSilentNodes(client: Client): () => void {
  const heard = new WeakMap<DriverConnection, { bytes: number; quietTicks: number }>();
  const quietTicks = (connection: DriverConnection) => heard.get(connection)?.quietTicks ?? 0;

  function tick(): void {
    const open = connectionsOf(client).filter(({ connected }) => connected);
    for (const connection of open) {
      const bytes = connection.netClient.bytesRead;
      const quiet = connection.getInFlight() > 0 && heard.get(connection)?.bytes === bytes;
      heard.set(connection, { bytes, quietTicks: quiet ? quietTicks(connection) + 1 : 0 });
    }
    for (const connection of open.filter((each) => quietTicks(each) > 0)) {
      const others = open.filter(({ endpoint }) => endpoint !== connection.endpoint);
      if (others.length > 0 && quietTicks(connection) === 1) connection.sendStream(PING, null, () => undefined);
      if (quietTicks(connection) >= SILENT_TICKS && others.some((other) => quietTicks(other) === 0)) cut(connection);
    }
  }

  const timer = setInterval(tick, TICK_MS).unref();
  return () => clearInterval(timer);
}
