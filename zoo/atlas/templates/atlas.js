
// The address holds the reader's place, so that a reload or a link comes back to it.
const viewer = document.querySelector("zoo-viewer");
const contents = JSON.parse(document.getElementById("contents").textContent);
const open = () => viewer.open(contents, Object.fromEntries(new URLSearchParams(location.hash.slice(1))));
let pending;
viewer.addEventListener("moved", ({ detail }) => {
  clearTimeout(pending); // browsers limit how often the address may change
  pending = setTimeout(() => history.replaceState(null, "", `#${new URLSearchParams(detail)}`), 200);
});
addEventListener("hashchange", open);
open();
