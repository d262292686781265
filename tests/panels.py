"""The tuner's panel in a browser, with the notebook's part played here."""

AWKWARD = "<img src=x onerror=alert(1)> $x^$ &amp;"
TRAITS = ("options", "scene", "search", "message", "schematic")
HOST = """async ([source, state]) => {
  const handlers = {};
  const model = {
    get: key => state[key],
    on: (event, handler) => handlers[event] = handler,
    send: async message => {
      window.pending = true;
      const now = await window.kernel(message);
      window.pending = false;
      for (const key in now) if (JSON.stringify(now[key]) !== JSON.stringify(state[key])) {
        state[key] = now[key];
        handlers[`change:${key}`]();
      }
      handlers["msg:custom"]({answers: message.id});
    },
  };
  const module = await import(URL.createObjectURL(new Blob([source], {type: "text/javascript"})));
  module.default.render({model, el: document.body});
}"""


def tell(tuner, action, *given):
    tuner._receive({"do": action, "with": given})
    return {key: getattr(tuner._panel, key) for key in TRAITS}


def opened(browser, tuner):
    """Return a page with the panel, and the list that collects its errors and requests."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("pageerror", lambda fault: faults.append(fault))
    page.on("request", lambda request: request.url.startswith(("blob:", "data:")) or faults.append(request))
    page.expose_function("kernel", lambda message: tell(tuner, message["do"], *message["with"]))
    page.set_default_timeout(20_000)
    # JupyterLab leaves a cell's output this width, with its file browser open.
    page.add_style_tag(content=tuner._panel._css + "body { width: 934px; margin: 0 }")
    page.evaluate(HOST, [tuner._panel._esm, {key: getattr(tuner._panel, key) for key in TRAITS}])
    return page, faults


def drag(page, target, across, down):
    """Drag from the middle of the first element that the selector finds."""
    box = page.locator(target).first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + across, y + down, steps=4)
    page.mouse.up()
