import type { Host } from 'cassandra-driver';
import type { Session } from './connect';
import { FLAVORS } from './flavors';

/** Which node of the local data centre holds a token. A wrong answer costs the cluster a hop, and nothing more. */
export class Ring {
  private readonly points: { token: number; host: Host }[];

  constructor(hosts: Host[]) {
    this.points = hosts
      // Other partitioners have other tokens.
      .flatMap((host) =>
        (host.tokens ?? [])
          .filter((token) => /^-?\d{1,19}$/.test(token))
          .map((token) => ({ host, token: Number(BigInt(token) >> 32n) })),
      )
      .sort((a, b) => a.token - b.token);
  }

  /** Undefined if there is no node to choose. */
  static of({ client, flavor, datacenter, longTokens }: Session): Ring | undefined {
    const hosts = client.hosts.values().filter((host) => host.datacenter === datacenter);
    return FLAVORS[flavor].hasRing && longTokens && hosts.length > 1 ? new Ring(hosts) : undefined;
  }

  /** The first node at or after the token, which is a replica under either replication strategy. */
  ownerOf(token: number): Host | undefined {
    const { points } = this;
    let low = 0;
    for (let high = points.length; low < high;) {
      const middle = (low + high) >> 1;
      if (points[middle]!.token < token) low = middle + 1;
      else high = middle;
    }
    return (points[low] ?? points[0])?.host;
  }
}
