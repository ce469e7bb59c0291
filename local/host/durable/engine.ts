import pLimit, { type Limit } from 'p-limit';
import type { HostSettings } from '../host-settings';
import { type AppFunction, errorText, functionNamed, log, type TypedData } from '../worker';
import type { RunActivity } from './activities';
import { endedTask, event, EventType, type HistoryEvent, startsTask } from './history';
import type { Journal } from './journal';
import { type Action, walk } from './walk';

/** The Durable Task Scheduler's limit, the stricter of the two back ends'. */
const PAYLOAD_LIMIT = 1024 * 1024;
const FAILURE_MARK = '$OutOfProcData$:';

/** One execution of an instance; `continueAsNew` begins another. */
interface Execution {
  id: string;
  history: HistoryEvent[];
  /** Events that the orchestrator has not seen. They are not in the journal, so after a kill their tasks run again. */
  inbox: HistoryEvent[];
  stepping: boolean;
}

interface OrchestratorState {
  isDone: boolean;
  actions: Action[][];
  output?: unknown;
  error?: string;
}

const startOf = ({ history }: Execution) => history.find((each) => each.EventType === EventType.ExecutionStarted)!;
const endOf = ({ history }: Execution) => history.findLast((each) => each.EventType === EventType.ExecutionCompleted);

/** Runs orchestrations by replaying the real SDK over the whole history at every step. */
export class DurableEngine {
  private readonly executions = new Map<string, Execution>();
  private readonly orchestratorSlots: Limit;

  constructor(
    private readonly functions: AppFunction[],
    private readonly journal: Journal,
    settings: Pick<HostSettings, 'orchestrators'>,
    private readonly runActivity: RunActivity,
  ) {
    this.orchestratorSlots = pLimit(settings.orchestrators);
  }

  /** Carries on with whatever the journal shows to be unfinished. */
  recover(): void {
    for (const [id, history] of this.journal.readAll()) {
      const execution = { id, history, inbox: [], stepping: false };
      this.executions.set(id, execution);
      if (endOf(execution)) continue;
      const ended = new Set(history.map(endedTask));
      for (const task of history) if (startsTask(task) && !ended.has(task.EventId)) this.dispatch(execution, task);
      if (history.length === 2) this.wake(execution);
    }
  }

  /** As in Azure, a running instance cannot be started again, and a finished one is replaced. */
  start(name: string, id: string, input: string | null): void {
    functionNamed(this.functions, name, 'orchestrationTrigger');
    const existing = this.executions.get(id);
    if (existing && !endOf(existing)) throw new Error(`An orchestration with the id ${id} is already running.`);
    this.begin(name, id, input);
  }

  status(id: string) {
    const execution = this.executions.get(id);
    if (!execution) return undefined;
    const [start, end] = [startOf(execution), endOf(execution)];
    return {
      name: start.Name,
      instanceId: id,
      createdTime: start.Timestamp,
      lastUpdatedTime: execution.history.at(-1)!.Timestamp,
      runtimeStatus: end?.OrchestrationStatus ?? 'Running',
      input: JSON.parse(start.Input ?? 'null') as unknown,
      output: JSON.parse(end?.Result ?? 'null') as unknown,
    };
  }

  purge(id: string): boolean {
    if (this.executions.has(id)) this.journal.remove(id);
    return this.executions.delete(id);
  }

  private begin(name: string, id: string, input: string | null): void {
    const history = [
      event(EventType.OrchestratorStarted),
      event(EventType.ExecutionStarted, { Name: name, Input: checked(input) }),
    ];
    this.journal.begin(id, history);
    const execution = { id, history, inbox: [], stepping: false };
    this.executions.set(id, execution);
    this.wake(execution);
  }

  private wake(execution: Execution): void {
    if (execution.stepping || endOf(execution) || this.executions.get(execution.id) !== execution) return;
    execution.stepping = true;
    void this.orchestratorSlots(() => this.step(execution))
      .catch((error: unknown) => {
        log(`Orchestration ${execution.id} failed: ${errorText(error)}`);
        this.record(execution, [completion('Failed', errorText(error))]);
      })
      .then(() => {
        execution.stepping = false;
        if (execution.inbox.length > 0) this.wake(execution);
      });
  }

  private async step(execution: Execution): Promise<void> {
    const first = execution.history.length === 2;
    const fresh = first ? [] : [event(EventType.OrchestratorStarted), ...execution.inbox.splice(0)];
    const state = await this.replay(execution, fresh, first);
    const { started, ended, continueWith } = walk(state.actions[0] ?? [], [...execution.history, ...fresh]);
    for (const task of started) checked(task.Input);

    if (ended && continueWith)
      return this.begin(startOf(execution).Name!, execution.id, JSON.stringify(continueWith.input ?? null));
    if (ended && state.error !== undefined) throw new Error(state.error);
    const ending = ended && state.isDone ? [completion('Completed', state.output)] : [];
    this.record(execution, [...fresh, ...started, ...ending, event(EventType.OrchestratorCompleted)]);
    for (const task of started) this.dispatch(execution, task);
  }

  private async replay(execution: Execution, fresh: HistoryEvent[], first: boolean): Promise<OrchestratorState> {
    const start = startOf(execution);
    const string = JSON.stringify({
      history: [
        ...execution.history.map((each) => ({ ...each, IsPlayed: !first })),
        ...fresh.map((each) => ({ ...each, IsPlayed: false })),
      ],
      input: JSON.parse(start.Input ?? 'null') as unknown,
      instanceId: execution.id,
      isReplaying: !first,
      parentInstanceId: null,
      upperSchemaVersion: 1,
      upperSchemaVersionNew: 2,
      maximumShortTimerDuration: '6.00:00:00',
      longRunningTimerIntervalDuration: '3.00:00:00',
      defaultHttpAsyncRequestSleepTimeMillseconds: 30_000,
    });
    try {
      return JSON.parse(
        asJson(await functionNamed(this.functions, start.Name!, 'orchestrationTrigger').invoke({ string })),
      ) as OrchestratorState;
    } catch (error) {
      // A failed orchestrator reports its state inside the error's message.
      const [, state] = errorText(error).split(FAILURE_MARK);
      if (!state) throw error;
      return JSON.parse(state) as OrchestratorState;
    }
  }

  private dispatch(execution: Execution, task: HistoryEvent): void {
    const deliver = (type: EventType, fields: Partial<HistoryEvent>) => {
      execution.inbox.push(event(type, fields));
      this.wake(execution);
    };
    if (task.EventType === EventType.TimerCreated) {
      const fire = () => deliver(EventType.TimerFired, { TimerId: task.EventId, FireAt: task.FireAt });
      setTimeout(fire, Math.max(0, Date.parse(task.FireAt!) - Date.now()));
      return;
    }
    const ended = { TaskScheduledId: task.EventId };
    const input: unknown = JSON.parse(task.Input!);
    const data = { string: typeof input === 'string' ? input : task.Input! };
    this.runActivity({ name: task.Name!, data, instanceId: execution.id })
      .then((result) => deliver(EventType.TaskCompleted, { ...ended, Result: result ? checked(asJson(result)) : null }))
      .catch((error: unknown) => {
        const Reason = `Activity function '${task.Name}' failed: ${errorText(error)}`;
        deliver(EventType.TaskFailed, { ...ended, Reason, Details: '' });
      });
  }

  private record(execution: Execution, events: HistoryEvent[]): void {
    this.journal.append(execution.id, events);
    execution.history.push(...events);
  }
}

const asJson = (data?: TypedData) => data?.json ?? JSON.stringify(data?.string ?? data?.int ?? data?.double ?? null);

const completion = (status: 'Completed' | 'Failed', output: unknown) =>
  event(EventType.ExecutionCompleted, { OrchestrationStatus: status, Result: JSON.stringify(output ?? null) });

function checked<T extends string | null | undefined>(payload: T): T {
  if (payload && Buffer.byteLength(payload) > PAYLOAD_LIMIT)
    throw new Error('A Durable payload is over the limit of 1 MB.');
  return payload;
}
