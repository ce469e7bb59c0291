export interface Scale {
  /** How many activities an instance takes. */
  places: number;
  most: number;
  /** How long an instance takes to come, and how long a spare one stays. */
  startMs: number;
}

/** Durable's rule: one instance for each `places` activities, whether they wait or run. */
export class ScaleRule {
  /** By number of instances. */
  private readonly lastWantedAt: number[] = [];

  constructor(private readonly scale: Scale) {}

  /** How many instances there are to be, and how many may stay if there are more. */
  at(now: number, activities: number): { wanted: number; kept: number } {
    const { places, most, startMs } = this.scale;
    const wanted = Math.max(1, Math.min(most, Math.ceil(activities / places)));
    this.lastWantedAt[wanted] = now;
    return { wanted, kept: this.lastWantedAt.findLastIndex((then) => now - then <= startMs) };
  }
}
