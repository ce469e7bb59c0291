import { endedTask, event, EventType, type HistoryEvent, startsTask } from './history';

const enum ActionType {
  Activity = 0,
  ContinueAsNew = 4,
  Timer = 5,
  Any = 11,
  All = 12,
}

export interface Action {
  actionType: ActionType;
  functionName?: string;
  input?: unknown;
  fireAt?: string;
  compoundActions?: Action[];
}

export interface Walk {
  /** Tasks that the history does not hold yet. */
  started: HistoryEvent[];
  /** Every action has ended, so the orchestrator's own result now counts. */
  ended: boolean;
  continueWith?: { input: unknown };
}

/**
 * Numbers the SDK's actions as the Durable extension does: depth first, each top-level action only once the one
 * before has ended. Actions carry no ids, so an orchestrator that upsets this count goes as wrong here as in Azure.
 */
export function walk(actions: Action[], history: HistoryEvent[]): Walk {
  const recorded = new Map(history.filter(startsTask).map((each) => [each.EventId, each]));
  const endedTasks = new Set(history.map(endedTask));
  const result: Walk = { started: [], ended: false };
  let nextNumber = 0;

  function task(type: EventType, fields: Partial<HistoryEvent>): boolean {
    const number = nextNumber++;
    const before = recorded.get(number);
    if (!before) result.started.push(event(type, { EventId: number, ...fields }));
    else if (before.EventType !== type || before.Name !== fields.Name) {
      throw new Error(
        `Non-deterministic orchestrator: task ${number} was ${before.Name ?? 'a timer'} and is now ${fields.Name ?? 'a timer'}.`,
      );
    }
    return endedTasks.has(number);
  }

  function hasEnded(action: Action): boolean {
    switch (action.actionType) {
      case ActionType.Activity:
        return task(EventType.TaskScheduled, {
          Name: action.functionName,
          Input: JSON.stringify(action.input ?? null),
        });
      case ActionType.Timer:
        return task(EventType.TimerCreated, { FireAt: action.fireAt });
      case ActionType.All:
        return action.compoundActions!.map(hasEnded).every(Boolean);
      case ActionType.Any:
        return action.compoundActions!.map(hasEnded).some(Boolean);
      case ActionType.ContinueAsNew:
        result.continueWith = { input: action.input };
        return true;
      default:
        throw new Error(`The local host does not run Durable actions of type ${String(action.actionType)}.`);
    }
  }

  result.ended = actions.every(hasEnded);
  if (recorded.has(nextNumber))
    throw new Error(`Non-deterministic orchestrator: task ${nextNumber} is no longer scheduled.`);
  return result;
}
