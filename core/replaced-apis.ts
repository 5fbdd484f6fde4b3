/** The APIs of the services that Emberpool replaces. Each can be opened to callers without a key. */
export const REPLACED_APIS = [
  'StreamSignal',
  'GenerateReport',
  'runSimulation',
  'calculateVaR',
  'risk-analysis',
  'tasks',
  'projection',
] as const;

export type ReplacedApi = (typeof REPLACED_APIS)[number];
