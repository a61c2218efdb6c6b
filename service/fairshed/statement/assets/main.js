// Starts the page, and keeps the open participant in step with the address.

const linkedId = () => facts.only ?? new URLSearchParams(location.hash.slice(1)).get("participant");

function report(text) {
  byId("trouble").textContent = text;
  byId("trouble").hidden = !text;
}

async function openLinked(roster) {
  const id = linkedId();
  const card = byId("story");
  const index = roster.ids.indexOf(id);
  const one = index < 0 ? null : await roster.participant(index);
  if (id !== linkedId()) return; // another was chosen meanwhile
  report(id !== null && !one ? `This statement has no participant “${id}”.` : "");
  card.replaceChildren(...(one ? story(one) : []));
  card.hidden = !one;
  if (facts.only === null && id !== null) reveal(one ? card : byId("trouble"));
}

function reveal(target) {
  target.focus({ preventScroll: true });
  target.scrollIntoView();
}

try {
  const roster = await Roster.load();
  if (facts.only === null) {
    new Table(roster);
    addEventListener("hashchange", async () => {
      await openLinked(roster);
      if (linkedId() === null) byId("search").focus();
    });
    // A link to the participant who is already open changes no address.
    byId("participants").addEventListener("click", ({ target }) => {
      if (target.closest("a")?.href === location.href) reveal(byId("story"));
    });
  }
  await openLinked(roster);
} catch (error) {
  report(`The participants cannot be shown. The file may be damaged, or this browser too old (${error}).`);
} finally {
  document.body.dataset.loaded = "";
}
