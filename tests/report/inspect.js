// Opens each of PAGES in a frame, and writes what it finds into the body as JSON.
// A frame can be narrower than a headless window.
const WATCH = `<script>errors = []; addEventListener("error", e => errors.push(e.message), true)<\/script>`;

function overflow(frame, width) {
  frame.width = width;
  const page = frame.contentDocument, root = page.documentElement;
  const outside = [...page.querySelectorAll("text, figure, .leaders td, .scroll")].filter(each => {
    const box = each.getBoundingClientRect();
    return box.left < 0 || box.right > root.clientWidth;
  });
  return {
    width: frame.contentWindow.innerWidth,
    excess: root.scrollWidth - root.clientWidth,
    outside: outside.map(each => each.textContent),
  };
}

function sorts(page) {
  const table = page.querySelector(".sortable");
  const head = [...table.tHead.rows[0].cells].find(cell => cell.className === "number");
  const button = head.querySelector("button");
  return [1, 2].map(() => {
    button.focus();
    button.click();
    return {
      way: head.getAttribute("aria-sort"),
      focused: page.activeElement === button && button.tabIndex === 0,
      cells: [...table.tBodies[0].rows].map(row => row.cells[head.cellIndex].textContent),
    };
  });
}

const found = {};
for (const [name, text] of Object.entries(PAGES)) {
  const frame = document.createElement("iframe");
  frame.width = 1200;
  frame.height = 800;
  frame.srcdoc = text.replace("<head>", "<head>" + WATCH);
  frame.onload = () => {
    const page = frame.contentDocument;
    found[name] = {
      layouts: [1200, 375].map(width => overflow(frame, width)),
      title: page.title,
      text: page.querySelector("main").textContent,
      injected: page.querySelectorAll("img, [data-injected]").length,
      scripts: page.scripts.length - 1,
      sorts: sorts(page),
      errors: frame.contentWindow.errors,
    };
    frame.hidden = true;
  };
  document.body.append(frame);
}
onload = () => (document.body.textContent = JSON.stringify(found));
