import { readdirSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { Demand } from '../../gateway/jobs/demand.js';
import { parseOutlets } from '../../gateway/jobs/outlets.js';
import { parseNumbers } from '../../gateway/objects/inputs.js';
import { folderShelf } from '../../gateway/objects/local-shelves.js';
import { splitLines, toCsv, toJson } from '../../gateway/objects/row-formats.js';

const csvOf = (values) => text(toCsv(['a', 'b'], [values.map((a) => JSON.stringify({ a, b: 1 }))]));

describe("a result's rows", () => {
  it('come back whole from any cutting of their bytes', async () => {
    const rows = fc.array(
      fc.record({ a: fc.string({ unit: 'binary' }) }, { noNullPrototype: true }),
    );
    const property = fc.asyncProperty(rows, fc.integer({ min: 1, max: 9 }), async (given, size) => {
      const bytes = Buffer.from(given.map((row) => `${JSON.stringify(row)}\n`).join(''));
      const count = Math.ceil(bytes.length / size);
      const pieces = Array.from({ length: count }, (_, i) =>
        bytes.subarray(i * size, (i + 1) * size),
      );
      const json = await text(
        toJson({ columns: ['a'] }, splitLines(Readable.from(pieces), given.length)),
      );
      expect(JSON.parse(json).rows).to.deep.equal(given);
    });
    await fc.assert(property, { seed: 1 });
  });

  it('stay text in a spreadsheet, while numbers stay numbers', async () => {
    const formulas = ['=1+1', '+A1', '-2+3', '@SUM(A1)', '\t=1', ' =1'];
    const plain = ['a,"b"\r\nc', '-12345678901234567890.5', -1.5];
    const cells = parse(await csvOf([...formulas, ...plain]), { columns: true }).map(({ a }) => a);
    expect(cells).to.deep.equal([...formulas.map((each) => `'${each}`), ...plain.map(String)]);
    expect(await csvOf([null, ''])).to.equal('"a","b"\r\n,1\r\n"",1\r\n');
  });
});

describe('a folder of results', () => {
  let folder, shelf;
  before(async () => {
    folder = await mkdtemp(join(tmpdir(), 'emberpool-shelf-'));
    shelf = folderShelf(folder);
    await (await shelf.begin('job', 'rows')).add(Buffer.from('{}\n'));
  });
  after(() => rm(folder, { recursive: true }));

  it('holds no file open for a reader that leaves before it reads', async () => {
    const openFiles = () => readdirSync('/dev/fd').length;
    const before = openFiles();
    const readers = await Promise.all(Array.from({ length: 50 }, () => shelf.read('job', 'rows')));
    expect(openFiles()).to.be.below(before + readers.length / 2);
    expect(await text(readers[0])).to.equal('{}\n');
  });

  it('tells rows that are gone from a folder that cannot be read', async () => {
    expect(await shelf.read('other', 'rows').catch(({ code }) => code)).to.equal('NOT_FOUND');
    const notAFolder = folderShelf(join(folder, 'job', 'rows'));
    expect(await notAFolder.read('job', 'rows').catch(({ code }) => code)).to.equal('ENOTDIR');
  });
});

describe('an input that is named by key', () => {
  const list = [0.01, -0.02, 0.5];
  const matrix = [
    [1, -0.25],
    [-0.25, 1],
  ];
  for (const [content, shape, expected] of [
    ['\uFEFF[0.01, -0.02, 0.5]', 'list', list],
    ['0.01\n-0.02\n0.5', 'list', list],
    ['0.01,-0.02,0.5\n', 'list', list],
    ['r,day,\n0.01,2025-01-02,\n-0.02,2025-01-03,\n0.5,2025-01-06,\n', 'list', list],
    ['Tag;Rendite\r\n02.01.2025;1%\r\n03.01.2025;-2%\r\n06.01.2025;50,0%\r\n', 'list', list],
    ['1.0e+00 -2.5e-01\n-2.5e-01 1.0e+00\n', 'matrix', matrix],
    [',a,b\na,1,-0.25\nb,-0.25,1\n', 'matrix', matrix],
  ]) {
    it(`reads ${JSON.stringify(content)}`, async () => {
      expect(await parseNumbers(Buffer.from(content), shape)).to.deep.equal(expected);
    });
  }

  for (const [content, cause] of [
    ['r\n0.01\nn/a\n0.02\n', 'line 3'],
    ['0.01,0.02,0.o3,0.04\n', '0.o3'],
    ['a,b\n0.01,0.02\n0.03,0.04\n', 'one column'],
  ]) {
    it(`refuses ${JSON.stringify(content)} rather than guess`, async () => {
      expect(await parseNumbers(Buffer.from(content), 'list').catch(String)).to.include(cause);
    });
  }
});

describe('the outlets file', () => {
  const target = 'callbacks:\n- name: a\n  url: http://app/{task_id}\n';
  for (const [content, cause] of [
    [`${target}  secret: "hunter2`, 'outlets.yaml:4'],
    [`${target}  secret: x\n  hunter2hunter2: 1`, 'unknown field'],
    [`${target}  secret: *hunter2`, 'quote'],
    ['callbacks: [{name: a, secret: hunter2, url: "http://{task_id}/"}]', 'fixed host'],
    [`${target}  secret: hunter2\ndefaultCallback: b`, 'defaultCallback'],
    [`${target}  secret: hunter2\n  namespaces:`, 'namespaces is blank'],
    ['# nothing yet', 'is empty'],
    [`${target}  secret: hunter2\xe9`, 'UTF-8'],
  ]) {
    it(`is refused with "${cause}", and no secret`, () => {
      const read = () => parseOutlets('outlets.yaml', Buffer.from(content, 'latin1'));
      expect(read).to.throw(cause).with.property('message').not.to.include('hunter2');
    });
  }
});

describe('demand on a pool', () => {
  function demandOn(pool) {
    const demand = new Demand();
    demand.followPool({ warm: 2, maxPods: 20, slotsPerPod: 1, ...pool });
    return demand;
  }

  it('asks for more than is warm only for long work', () => {
    const widths = [0, 1000, 30_000, 1e9].map((ms) => demandOn({}).width(ms));
    expect(widths).to.deep.equal([2, 2, 10, 20]);
    expect(demandOn({ warm: 0 }).width(0)).to.equal(1);
  });

  it('lets more tasks claim only while a backlog lasts', async () => {
    const demand = demandOn({});
    let claims = 0;
    const claim = () => new Promise(() => claims++);
    for (let task = 0; task < 100; task++) void demand.admit(claim, undefined);
    const seen = [];
    for (let second = 0; second < 5; second++) {
      demand.adjust();
      await nextTurn();
      seen.push(claims);
    }
    expect(seen).to.deep.equal([3, 6, 12, 21, 21]);
  });
});
