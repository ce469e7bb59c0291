import pLimit from 'p-limit';
import { type AppFunction, functionNamed, type TypedData } from '../worker';

export interface Activity {
  name: string;
  data: TypedData;
  instanceId: string;
}

/** Runs an activity once there is a place for it. */
export type RunActivity = (activity: Activity) => Promise<TypedData | undefined>;

export const invokeActivity = async (functions: AppFunction[], { name, data, instanceId }: Activity) =>
  functionNamed(functions, name, 'activityTrigger').invoke(data, { instanceId: { string: instanceId } });

/** The host's own process as the only instance. */
export function inThisProcess(functions: AppFunction[], places: number): RunActivity {
  const limit = pLimit(places);
  return (activity) => limit(() => invokeActivity(functions, activity));
}
