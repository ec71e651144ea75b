// The keyboard. One table both binds the keys and lists them on the page.

const SHOWN = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", PageUp: "PgUp", PageDown: "PgDn", Delete: "Del", Escape: "Esc" };

/** Each row is [what it does, {key: action}, how to show the keys if not one by one]. */
export function bindKeys(list, rows, onSpace) {
  const actions = Object.assign({}, ...rows.map((row) => row[1]));
  for (const [meaning, keys, shown = Object.keys(keys)] of rows) {
    const term = document.createElement("dt");
    for (const key of shown) term.append(Object.assign(document.createElement("kbd"), { textContent: SHOWN[key] ?? key }));
    list.append(term, Object.assign(document.createElement("dd"), { textContent: meaning }));
  }

  // A clicked control gives up the focus, so that the space bar and the arrows go to the image.
  addEventListener("click", (event) => event.detail && document.activeElement.matches("button, [type=checkbox], [type=range], summary")
    && !document.activeElement.closest("dialog") && document.activeElement.blur());
  addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (target.matches("[type=text], select, dialog *") || (target.matches("[type=range]") && key.startsWith("Arrow"))) return;
    // Some keyboards need Alt or AltGr for the brackets.
    const command = event.metaKey || (event.ctrlKey && !event.altKey), name = key.length === 1 ? key.toUpperCase() : key;
    if (event.altKey && !"[]".includes(key)) return;
    const action = key === " " ? target === document.body && (() => onSpace(true))
      : actions[command ? `Ctrl+${event.shiftKey ? "Shift+" : ""}${name}` : name];
    if (!action || (key === "Enter" && target !== document.body)) return;
    event.preventDefault();
    action();
  });
  addEventListener("keyup", ({ key }) => key === " " && onSpace(false));
  addEventListener("blur", () => onSpace(false));
}
