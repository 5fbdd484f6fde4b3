import { expect } from 'chai';
import { readRecording as read, refusalOf } from '../support/table-files.js';

describe('recordings as WAV', () => {
  function chunk(id, content, length = content.length) {
    const header = Buffer.alloc(8, id);
    header.writeUInt32LE(length, 4);
    return Buffer.concat([header, content, Buffer.alloc(content.length % 2)]);
  }

  function wav({ format = 1, bytes = 2, hex = '004000c0', length = -1, extensible = false }) {
    const fmt = Buffer.alloc(extensible ? 40 : 16);
    fmt.writeUInt16LE(extensible ? 0xfffe : format, 0);
    fmt.writeUInt16LE(2, 2);
    fmt.writeUInt32LE(8000, 4);
    fmt.writeUInt16LE(2 * bytes, 12);
    fmt.writeUInt16LE(8 * bytes, 14);
    if (extensible) fmt.writeUInt16LE(format, 24);
    const data = chunk('data', Buffer.from(hex, 'hex'), length < 0 ? undefined : length);
    const parts = [
      Buffer.from('WAVE'),
      chunk('LIST', Buffer.from('odd')),
      chunk('fmt ', fmt),
      data,
    ];
    if (length < 0) parts.push(chunk('id3 ', Buffer.from('not samples')));
    return chunk('RIFF', Buffer.concat(parts));
  }

  const halves = {
    '8 bits': { bytes: 1, hex: 'c040' },
    '16 bits': {},
    '24 bits, extensible': { bytes: 3, hex: '0000400000c0', extensible: true },
    '32 bits': { bytes: 4, hex: '00000040000000c0' },
    floats: { format: 3, bytes: 4, hex: '0000003f000000bf' },
    doubles: { format: 3, bytes: 8, hex: '000000000000e03f000000000000e0bf' },
    'an unknown length': { length: 0xffffffff },
  };
  for (const [name, shape] of Object.entries(halves)) {
    it(`reads ${name}`, async () => {
      expect(await read(wav(shape), {}, 3)).to.deep.include({
        hz: 8000,
        samples: [0.5, -0.5],
        notes: [],
      });
    });
  }

  it('reads one channel, and says when the file is cut off', async () => {
    const recording = await read(wav({ hex: '004000c00040', length: 40 }), { column: ['2'] });
    expect(recording).to.deep.include({ channels: ['channel 2'], samples: [-0.5] });
    expect(recording.notes.join()).to.include('after 1 of its 10 samples');
  });

  it('refuses compressed sound, NaN and a cut header', async () => {
    expect(await refusalOf(read(wav({ format: 7, bytes: 1 })))).to.include('format 7');
    const nan = wav({ format: 3, bytes: 4, hex: '0000003f0000c07f' });
    expect(await refusalOf(read(nan))).to.include('sample 1 of channel 2');
    expect(await refusalOf(read(wav({}).subarray(0, 50)))).to.include('ends before');
  });
});
