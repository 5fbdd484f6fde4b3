import { bareName, type Column } from './columns.js';

const TIME_WORD =
  /(^| )(time|timestamps?|datetime|dates?|epoch|elapsed|millis|micros|zeit|zeitstempel|datum|temps|tiempo|fecha|tijd|czas|время|дата)( |$)|时间|時間|時刻|日期|日付|시간/;
/** These may also name a temperature, a pace or the data itself, so they count only in front. */
const LEADING_TIME_WORD =
  /^(t|ts|tempo|data|day|month|year|x value|s|secs?|seconds?|ms|(milli|micro|nano)seconds?)( [mnuμ]?s)?$/;
const COUNTER_WORD =
  /^(#|no\.?|nr\.?|id|row|idx|index|counter|seq|sequence|unnamed: 0|(sample|packet|frame|row) (index|number|no\.?|id|count|counter|#))$/;

/** The words of a name, whether it is written `TimeStamp`, `time_ms` or `Time (s)`. */
function words(name: string): string {
  return bareName(name.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')).replace(/[_/-]+/g, ' ');
}

export function hasTimeName({ name, index }: Column): boolean {
  return TIME_WORD.test(words(name)) || (index === 0 && LEADING_TIME_WORD.test(words(name)));
}

export function hasCounterName({ name }: Column): boolean {
  return COUNTER_WORD.test(words(name));
}

/** Whole numbers that go up by one, but for a wrap or a lost packet now and then. */
export function isCounting(values: number[]): boolean {
  if (values.length < 3 || !values.every(Number.isInteger)) return false;
  const steps = values.filter((value, index) => value - values[index - 1]! === 1);
  return steps.length >= 0.9 * (values.length - 1);
}
