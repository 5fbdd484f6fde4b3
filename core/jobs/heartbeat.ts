/** How often each end of a task's call shows that it lives. See tasks.proto. */
export const TASK_BEAT_MS = 250;
