// Which channels are shown, in which colours and with what contrast. It changes nothing that is learnt.

const $ = (id) => document.getElementById(id);
const COLOURS = ["#ff0000", "#00ff00", "#0000ff", "#ff00ff", "#00ffff", "#ffff00", "#ff8000"];

export class Channels {
  /** What to add to a picture's address: nothing until a control has been touched. */
  query = "";

  constructor(onChange) {
    $("channel-list").oninput = () => {
      const rows = [...$("channel-list").children].map((row, position) => {
        const [on, colour, low, high] = row.querySelectorAll("input");
        return [position, on.checked ? colour.value : "#000000", low.value, high.value];
      });
      this.#use(`?channels=${encodeURIComponent(JSON.stringify(rows))}`);
    };
    $("usual").onclick = () => {
      this.#build($("channel-list").children.length);
      this.#use("");
    };
    this.onChange = onChange;
  }

  /** Returns whether the picture that was asked for with the former controls must be fetched again. */
  update({ channels, deep }) {
    if (channels === $("channel-list").children.length) return false;
    const had = Boolean(this.query);
    Object.assign($("channels"), { hidden: false, open: deep && channels > 1 });
    $("channels").firstElementChild.textContent = channels > 1 ? "Channels" : "Contrast";
    this.#build(channels);
    this.query = "";
    $("usual").hidden = true;
    return had;
  }

  #use(query) {
    this.query = query;
    $("usual").hidden = !query;
    this.onChange();
  }

  #build(count) {
    $("channel-list").replaceChildren(...Array.from({ length: count }, (_, position) => {
      const row = $("channel-row").content.firstElementChild.cloneNode(true), [on, colour] = row.querySelectorAll("input");
      row.querySelector("span").textContent = position + 1;
      on.checked = position < 3;
      colour.value = count > 1 ? COLOURS[position % COLOURS.length] : "#ffffff";
      return row;
    }));
  }
}
