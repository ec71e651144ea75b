// Sorting and filtering the images, and choosing a confusion matrix. Names are only ever set as text.

const byId = (id) => document.getElementById(id);
const gallery = byId("cards");
const cards = [...gallery.children].map((element) => ({
  element,
  name: element.dataset.name.toLowerCase(),
  keys: JSON.parse(element.dataset.keys),
  classes: JSON.parse(element.dataset.classes),
}));

function sortCards() {
  const sorted = [...cards];
  if (byId("sort").value) {
    const [key, sign] = byId("sort").value.split(",").map(Number);
    const rank = ({ keys }) => (keys[key] === null ? Number.MAX_VALUE : sign * keys[key]);
    sorted.sort((a, b) => rank(a) - rank(b));
  }
  for (const { element } of sorted) gallery.append(element);
  showFirst();
}

function filterCards() {
  const wanted = byId("filter").value;
  const text = byId("search").value.trim().toLowerCase();
  for (const { element, name, classes } of cards) {
    element.hidden = !name.includes(text) || (wanted !== "" && !classes.includes(Number(wanted)));
  }
  const shown = cards.filter(({ element }) => !element.hidden).length;
  byId("count").textContent = `${shown < cards.length ? `${shown} of ` : ""}${cards.length} images`;
  showFirst();
}

function showFirst() {
  if (byId("images").getBoundingClientRect().top < 0) byId("images").scrollIntoView();
}

byId("controls").addEventListener("submit", (event) => event.preventDefault());
byId("sort").addEventListener("change", sortCards);
byId("filter").addEventListener("change", filterCards);
byId("search").addEventListener("input", filterCards);
byId("solid").addEventListener("change", ({ target }) => document.body.classList.toggle("solid", target.checked));
byId("confusion-method")?.addEventListener("change", ({ target }) => {
  for (const table of document.querySelectorAll(".confusion")) table.hidden = table.dataset.column !== target.value;
});
