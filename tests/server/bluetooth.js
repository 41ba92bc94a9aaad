// As much of Web Bluetooth as the page uses. Each step is done by bleak, on the virtual radio.
(() => {
  const characteristics = {};
  const viewOf = (bytes) => new DataView(Uint8Array.from(bytes).buffer);
  let isBusy = false;
  const operate = async (...step) => {
    if (isBusy) throw new DOMException("GATT operation already in progress.", "NetworkError");
    isBusy = true;
    return radio(...step).finally(() => (isBusy = false));
  };
  const getCharacteristic = async (uuid) =>
    (characteristics[uuid] ??= {
      readValue: async () => viewOf(await operate("read", uuid)),
      writeValueWithResponse: (bytes) => operate("write", uuid, [...bytes]),
      startNotifications: () => operate("subscribe", uuid),
    });
  window.notify = (uuid, bytes) => {
    const target = Object.assign(characteristics[uuid], { value: viewOf(bytes) });
    target.oncharacteristicvaluechanged({ target });
  };
  const gatt = {
    connect: () => radio("connect").then(() => gatt),
    disconnect: () => void radio("disconnect"),
    getPrimaryService: (uuid) => radio("service", uuid).then(() => ({ getCharacteristic })),
  };
  const requestDevice = async ({ filters }) => {
    if (!navigator.userActivation.isActive) throw new DOMException("No gesture.", "SecurityError");
    return { name: await radio("choose", filters[0].services[0]), gatt };
  };
  Object.defineProperty(navigator, "bluetooth", { value: { requestDevice }, configurable: true });
})();
