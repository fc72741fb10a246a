// What the reader has chosen lives in the address, as #section?name=value&…, so that links, Back and reload work.
// A control writes only to the address, and follows it.

const choices = () => new URLSearchParams(location.hash.split("?")[1]);
const sectionOf = (hash) => hash.slice(1).split("?")[0];
const followers = new Set();

function followAddress() {
  const now = choices();
  for (const follower of followers) {
    const value = now.get(follower.key) ?? "";
    if (!follower.element.isConnected) followers.delete(follower);
    else if (value !== follower.value) follower.apply((follower.value = value));
  }
}

// Only a new entry can be left by Back. Typing makes none.
function go(section, changes, isNewEntry) {
  const all = choices();
  for (const [key, value] of changes) value ? all.set(key, value) : all.delete(key);
  history[isNewEntry ? "pushState" : "replaceState"](null, "", `#${section}${String(all) && "?"}${all}`);
  followAddress();
}

// Calls `apply` with the value now, and whenever it changes. Returns the function that sets it.
// Namesakes within a section share their value, so a choice outlasts a change of the list above it.
function kept(element, name, apply) {
  const section = element.closest("section").id;
  const key = `${section}.${name.toLowerCase()}`;
  const follower = { element, key, apply, value: choices().get(key) ?? "" };
  element.setAttribute("autocomplete", "off"); // or the browser would refill it, and tell no script
  followers.add(follower);
  apply(follower.value);
  return (value, isNewEntry = false) => value !== follower.value && go(section, [[key, value]], isNewEntry);
}

function keepInput(input, name, show) {
  const isBox = input.type === "checkbox";
  const set = kept(input, name, (value) => {
    if (isBox) input.checked = Boolean(value);
    else input.value = value || input.defaultValue;
    show();
  });
  // Safari limits how often the address may change, so a slider writes only when it is let go.
  input[input.type === "search" ? "oninput" : "onchange"] = () => set(isBox ? (input.checked ? "yes" : "") : input.value);
}

function keepList(select, name, show) {
  const set = kept(select, name, (value) => {
    select.selectedIndex = Math.max([...select.options].findIndex((option) => option.value === value), 0);
    show();
  });
  select.onchange = () => set(select.value, true);
}

function scrollToSection() {
  const section = document.getElementById(sectionOf(location.hash));
  (section?.querySelector(".course:not(:empty)") ?? section)?.scrollIntoView();
}

// A link adds its choices to those that the reader has made.
document.addEventListener("click", (event) => {
  const hash = event.target.closest("a")?.getAttribute("href");
  if (!hash?.startsWith("#") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(sectionOf(hash), new URLSearchParams(hash.split("?")[1]), true);
  scrollToSection();
});
addEventListener("hashchange", followAddress);
