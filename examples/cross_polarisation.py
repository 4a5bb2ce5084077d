"""Cross-polarisation of a CH pair on the -1 Hartmann-Hahn sideband. About a second."""

import spinframe as sf

system = sf.SpinSystem(["1H", "13C"], [sf.dipole(1, 2, b=-21.5e3, euler=(0, 35, 80))])
sample = sf.Powder("zcw232", spin_rate=12e3, gamma_angles=15)
contact = sf.acquire(sf.pulse(10e-6, {"1H": 62e3, "13C": 50e3}), points=60)

buildup = sf.simulate(system, contact, sample, start="I1x", detect="I2x")
buildup.save("cross_polarisation.fid")
buildup.plot("cross_polarisation.png", title="1H to 13C at 12 kHz")
