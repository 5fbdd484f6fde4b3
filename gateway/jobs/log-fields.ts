import type { Job } from '../../core/jobs/job.js';

export function logFields({ head }: Job): { job: string; trace?: string } {
  return { job: head.id, trace: head.traceparent?.split('-')[1] };
}
