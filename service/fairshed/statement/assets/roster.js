// Unpacks what packing.py packed.

async function unpack(block) {
  const text = atob(block.textContent);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

class Roster {
  static async load() {
    const blocks = await Promise.all([...document.querySelectorAll("script.listed")].map(unpack));
    const roster = new Roster();
    roster.columns = Object.fromEntries(
      Object.keys(blocks[0]).map((name) => [name, [].concat(...blocks.map((block) => block[name]))]),
    );
    roster.ids = roster.columns.id;
    roster.blockSize = blocks[0].id.length;
    return roster;
  }

  has(name) {
    return this.columns[name].some((value) => value !== null);
  }

  async participant(index) {
    const block = document.querySelectorAll("script.details")[Math.floor(index / this.blockSize)];
    const pick = (columns, at) => Object.entries(columns).map(([name, values]) => [name, values[at]]);
    const fields = [...pick(this.columns, index), ...pick(await unpack(block), index % this.blockSize)];
    return Object.fromEntries(fields.filter(([, value]) => value !== null));
  }
}
