import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import type { TimelinePoint } from '../../shared/jobs/record/timeline';
import { figure } from '../format';

const HEIGHT = 170;
const TOTALS = { rows: 1, requestUnits: 2 } as const;
const compact = new Intl.NumberFormat('en', { notation: 'compact' });

const clock = (seconds: number) =>
  seconds < 60 ? `${seconds} s` : `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;

interface ChartProps {
  timeline: TimelinePoint[];
  of: keyof typeof TOTALS;
  label: string;
}

/** Seconds from the start, the rate up to then, and that rate again wherever requests were throttled. */
function seriesOf(timeline: TimelinePoint[], total: 1 | 2): [number[], number[], (number | null)[]] {
  const steps = timeline.slice(1).map((point, at) => {
    const before = timeline[at]!;
    return { rate: ((point[total] - before[total]) * 1000) / (point[0] - before[0]), throttled: point[3] > before[3] };
  });
  return [
    timeline.map(([at]) => (at - timeline[0]![0]) / 1000),
    [steps[0]!.rate, ...steps.map(({ rate }) => rate)],
    [null, ...steps.map(({ rate, throttled }) => (throttled ? rate : null))],
  ];
}

function optionsFor(element: HTMLElement, label: string): uPlot.Options {
  // Functions, so that a change between light and dark needs only a redraw.
  const colour = (name: string) => () => getComputedStyle(element).getPropertyValue(name);
  const axis = {
    stroke: colour('--muted'),
    grid: { stroke: colour('--line'), width: 1 },
    ticks: { show: false },
    font: '12px system-ui',
  };
  return {
    width: element.clientWidth,
    height: HEIGHT,
    padding: [10, 16, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false }, y: { range: (_plot, _least, most) => [0, most * 1.15 || 1] } },
    axes: [
      { ...axis, size: 28, space: 70, grid: { show: false }, values: (_, ticks) => ticks.map(clock) },
      { ...axis, size: 44, values: (_, ticks) => ticks.map((tick) => compact.format(tick)) },
    ],
    series: [
      {},
      { label, stroke: colour('--written'), fill: colour('--wash'), width: 2, points: { show: false } },
      {
        label: 'Throttled',
        paths: () => null,
        points: { show: true, size: 7, stroke: colour('--throttle'), fill: colour('--throttle') },
      },
    ],
  };
}

export function RateChart({ timeline, of, label }: ChartProps) {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | null>(null);
  const series = seriesOf(timeline, TOTALS[of]);
  useEffect(() => {
    const element = holder.current!;
    const chart = (plot.current = new uPlot(optionsFor(element, label), series, element));
    const resizing = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    const [scheme, redraw] = [matchMedia('(prefers-color-scheme: dark)'), () => chart.redraw()];
    resizing.observe(element);
    scheme.addEventListener('change', redraw);
    return () => {
      resizing.disconnect();
      scheme.removeEventListener('change', redraw);
      chart.destroy();
    };
  }, []);
  useEffect(() => plot.current?.setData(series), [timeline]);

  const [first, last] = [timeline[0]!, timeline.at(-1)!];
  const average = ((last[TOTALS[of]] - first[TOTALS[of]]) * 1000) / (last[0] - first[0]);
  const summary = `${figure(average)} on average, ${figure(Math.max(...series[1]))} at most`;
  return (
    <figure>
      <figcaption>
        {label} <span class="muted">{summary}</span>
      </figcaption>
      <div class="chart" ref={holder} role="img" aria-label={`${label} over time: ${summary}`} />
    </figure>
  );
}
