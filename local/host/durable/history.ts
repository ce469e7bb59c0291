export const enum EventType {
  ExecutionStarted = 0,
  ExecutionCompleted = 1,
  TaskScheduled = 4,
  TaskCompleted = 5,
  TaskFailed = 6,
  TimerCreated = 10,
  TimerFired = 11,
  OrchestratorStarted = 12,
  OrchestratorCompleted = 13,
}

/** In the shape that the Durable extension sends to the SDK. */
export interface HistoryEvent {
  EventType: EventType;
  EventId: number;
  Timestamp: string;
  IsPlayed?: boolean;
  Name?: string;
  Input?: string | null;
  Result?: string | null;
  TaskScheduledId?: number;
  TimerId?: number;
  FireAt?: string;
  Reason?: string;
  Details?: string;
  OrchestrationStatus?: 'Completed' | 'Failed';
}

export function event(type: EventType, fields: Partial<HistoryEvent> = {}): HistoryEvent {
  return { EventType: type, EventId: -1, Timestamp: new Date().toISOString(), ...fields };
}

/** The number of the task that an event ends. */
export const endedTask = ({ TaskScheduledId, TimerId }: HistoryEvent): number | undefined => TaskScheduledId ?? TimerId;

export const startsTask = ({ EventType: type }: HistoryEvent): boolean =>
  type === EventType.TaskScheduled || type === EventType.TimerCreated;
