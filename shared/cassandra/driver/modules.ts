/** A module of the driver that it publishes no types for. */
// eslint-disable-next-line @typescript-eslint/no-require-imports -- there is nothing to import
export const driverModule = <T>(name: string) => require(`cassandra-driver/lib/${name}`) as T;
