// Forms, uploads, downloads and slow views. Users' text reaches the page only as textContent, or escaped by the server.

const faults = {};
const connected = Promise.resolve(Shiny.initializedPromise);
const send = (name, value) => connected.then(() => Shiny.setInputValue(name, value, { priority: "event" }));

// What outlives a reload of this tab.
const recalled = (key) => JSON.parse(sessionStorage.getItem(key));
const remember = (key, value) => sessionStorage.setItem(key, JSON.stringify(value));

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A response that went well. Otherwise an Error, with the server's own message. */
async function request(address, options) {
  const response = await fetch(address, options).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The application does not answer. Is it still running?");
  });
  if (response.status >= 500) throw new Error("That went wrong. The window that runs the application has the details.");
  if (!response.ok) throw new Error(await response.text());
  return response;
}

function showFaults() {
  const places = [...document.querySelectorAll("zoo-fault")];
  const chosen = new Map();
  for (const [form, { field, message }] of Object.entries(faults)) {
    const own = places.filter((place) => place.dataset.form === form && !place.closest(".field[hidden]"));
    const place = own.find((each) => each.dataset.field === field) ?? own.find((each) => !each.dataset.field);
    if (place && message) chosen.set(place, message);
  }
  for (const place of places) {
    const message = chosen.get(place) ?? "";
    if (place.textContent === message) continue;
    place.textContent = message;
    if (!message) continue;
    place.closest("details")?.setAttribute("open", "");
    place.scrollIntoView({ block: "nearest" });
  }
}

function setFault(form, field = "", message = "") {
  faults[form] = { field, message };
  showFaults();
}

class Form extends HTMLElement {
  restored = new WeakSet();

  connectedCallback() {
    this.onchange = ({ target }) => target.type !== "file" && this.changed();
    queueMicrotask(() => (this.hasAttribute("announce") ? this.changed() : this.arrange()));
  }

  changed() {
    const key = this.getAttribute("keep");
    if (key) this.restore(recalled(key) ?? {});
    this.arrange();
    if (key) remember(key, { ...recalled(key), ...this.values() });
    send(this.getAttribute("name"), this.values());
  }

  /** Give each control that has just appeared the value that it had, if that is still one of its choices. */
  restore(values) {
    for (const control of this.querySelectorAll(".field [name]")) {
      const [value, isNew] = [values[control.name], !this.restored.has(control)];
      this.restored.add(control);
      if (!isNew || value === undefined) continue;
      if (control.type === "checkbox") control.checked = value.includes(control.value);
      else if (!control.options || [...control.options].some((each) => each.value === value)) control.value = value;
    }
  }

  /** Hide the fields that do not apply, and explain each choice. A field depends only on those before it. */
  arrange() {
    const values = {};
    for (const field of this.querySelectorAll(".field")) {
      const conditions = field.dataset.when?.split(";").map((each) => each.split("=")) ?? [];
      field.hidden = !conditions.every(([name, allowed]) => allowed.split(",").includes(values[name]));
      const [select, help] = [field.querySelector("select"), field.querySelector("small.help")];
      if (!select || field.hidden) continue;
      values[select.name] = select.value;
      help.textContent = select.selectedOptions[0]?.dataset.help ?? help.dataset.help;
    }
    showFaults();
  }

  values() {
    const values = {};
    for (const control of this.querySelectorAll(".field:not([hidden]) [name]")) {
      if (control.type !== "checkbox") values[control.name] = control.value;
      else values[control.name] = [...(values[control.name] ?? []), ...(control.checked ? [control.value] : [])];
    }
    return values;
  }
}

class View extends HTMLElement {
  async connectedCallback() {
    this.leaving = new AbortController();
    this.replaceChildren(element("p", { className: "working", role: "status" }, "Working…"));
    try {
      await this.show(await request(this.getAttribute("src"), { signal: this.leaving.signal }));
    } catch (error) {
      this.replaceChildren(element("div", { className: "notice bad", role: "alert" }, error.message));
    }
  }

  async show(response) {
    this.innerHTML = await response.text();
  }

  disconnectedCallback() {
    this.leaving.abort();
  }
}

/** The atlas's viewer, on what the route at `src` gives. */
class MapView extends View {
  async show(response) {
    const [contents] = await Promise.all([response.json(), customElements.whenDefined("zoo-viewer")]);
    const [viewer, key] = [element("zoo-viewer"), `place ${this.getAttribute("job")}`];
    viewer.addEventListener("moved", ({ detail }) => remember(key, detail));
    this.replaceChildren(...contents.doubts.map((doubt) => element("div", { className: "notice bad" }, doubt)), viewer);
    viewer.open(contents, recalled(key) ?? {});
  }
}

const onArrival = (act) =>
  class extends HTMLElement {
    connectedCallback() {
      queueMicrotask(() => act(this));
    }
  };

customElements.define("zoo-form", Form);
customElements.define("zoo-view", View);
customElements.define("zoo-map", MapView);
customElements.define("zoo-fault", onArrival(showFaults));
customElements.define("zoo-changed", onArrival((mark) => mark.closest("zoo-form")?.changed()));

async function upload(chooser) {
  const [files, { form, upload: role }] = [[...chooser.files], chooser.dataset];
  const limit = document.querySelector("meta[name=upload-limit]");
  const words = chooser.nextElementSibling;
  const before = words.textContent;
  try {
    if (files.reduce((sum, file) => sum + file.size, 0) > Number(limit.content)) throw new Error(limit.dataset.refusal);
    let key = "";
    for (const file of files) {
      words.textContent = `Sending ${file.name}…`;
      const address = `uploads?${new URLSearchParams({ name: file.name, key })}`;
      key = await (await request(address, { method: "POST", body: file })).text();
    }
    if (key) send(`${form}_upload`, [role, key]);
  } catch (error) {
    setFault(form, role, error.message);
  }
  words.textContent = before;
  chooser.value = "";
}

/** Fetched first, so that the wait shows, and a mistake appears beside the link and not inside a saved file. */
async function download(link) {
  link.parentElement.querySelector(".refusal")?.remove();
  link.classList.add("disabled", "working");
  try {
    const response = await request(link.href);
    const name = /filename="([^"]*)"/.exec(response.headers.get("Content-Disposition"))[1];
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    link.parentElement.append(element("span", { className: "refusal", role: "alert" }, error.message));
  }
  link.classList.remove("disabled", "working");
}

function go(name, tabs = "page") {
  [...document.querySelectorAll(`#${tabs} a`)].find((tab) => tab.dataset.value === name)?.click();
}

document.addEventListener("change", ({ target }) => target.dataset.upload && upload(target));
document.addEventListener("click", (event) => {
  const target = event.target.closest("button, a[download]");
  const { page, send: action, value, confirm: question, ask, answer, submit } = target?.dataset ?? {};
  if (page) go(page);
  const typed = ask && prompt(ask, answer);
  if (action && typed !== null && (!question || confirm(question))) send(action, ask ? [value, typed] : value);
  if (submit) {
    target.disabled = true; // until the server answers: a second click would queue the same jobs again
    send(submit, target.closest("zoo-form").values());
  }
  if (target?.matches("a[download]")) {
    event.preventDefault();
    download(target);
  }
});

Shiny.addCustomMessageHandler("fault", ({ form, field, message }) => setFault(form, field, message));
Shiny.addCustomMessageHandler("choose", ({ form, field, value }) => {
  const key = document.querySelector(`zoo-form[name=${form}]`).getAttribute("keep"); // for when it is drawn again
  remember(key, { ...recalled(key), [field]: value });
});
Shiny.addCustomMessageHandler("fill", ({ form, field, value }) => {
  const whole = document.querySelector(`zoo-form[name=${form}]`);
  whole.querySelector(`[name=${field}]`).value = value;
  whole.changed();
});
Shiny.addCustomMessageHandler("answered", (_) => {
  for (const button of document.querySelectorAll("[data-submit]")) button.disabled = false;
});
Shiny.addCustomMessageHandler("progress", ({ jobs }) => {
  for (const [job, share, words] of jobs) {
    const bar = document.querySelector(`#job-${job} progress`);
    if (!bar) continue;
    if (share === null) bar.removeAttribute("value");
    else bar.value = share;
    bar.nextElementSibling.textContent = words;
  }
});

// A reload comes back to the same page, fit and tab.
if (recalled("job")) send("result", { job: recalled("job") });
go(location.hash.slice(1));
go(recalled("tab"), "result_tab");
Shiny.addCustomMessageHandler("shown", ({ job }) => remember("job", job));
$(document).on("shown.bs.tab", "#result_tab a", ({ target }) => remember("tab", target.dataset.value));
$(document).on("shown.bs.tab", "#page a", ({ target }) => {
  history.replaceState(null, "", `#${target.dataset.value}`);
  scrollTo(0, 0);
});
$(document).on("shiny:disconnected", () => (document.getElementById("stopped").hidden = false));
