/** Runs the work under each key one piece at a time, in order. */
export class Turns {
  private readonly last = new Map<string, Promise<unknown>>();

  take<Value>(key: string, work: () => Promise<Value>): Promise<Value> {
    const turn = Promise.resolve(this.last.get(key)).then(work);
    const over: Promise<unknown> = turn
      .catch(() => undefined)
      .then(() => this.last.get(key) === over && this.last.delete(key));
    this.last.set(key, over);
    return turn;
  }
}
