"""The plugins that ship with spinframe. They use only the public API, as any other plugin does."""

# By the name that `SPINFRAME_BLOCK` takes. The first backend and executor are the defaults, and
# interactions are listed, as by `getinteractions`, in this order.
BUILT_IN = {
    "isotopes": "spinframe.plugins.isotopes",
    "shift": "spinframe.plugins.interactions.shift",
    "jcoupling": "spinframe.plugins.interactions.jcoupling",
    "dipole": "spinframe.plugins.interactions.dipole",
    "quadrupole": "spinframe.plugins.interactions.quadrupole",
    "exact": "spinframe.plugins.propagators.exact",
    "rf_profile": "spinframe.plugins.distortions.rf_profile",
    "powders": "spinframe.plugins.powders.sets",
    "numpy": "spinframe.backends.numpy.plugin",
    "threads": "spinframe.plugins.executors.threads",
    "tcl_simulation": "spinframe.tcl.simulation",
    "tcl_methods": "spinframe.tcl.methods",
    "tcl_events": "spinframe.tcl.commands.events",
    "tcl_matrices": "spinframe.tcl.commands.matrices",
    "tcl_gradients": "spinframe.tcl.commands.gradients",
    "tcl_isotopes": "spinframe.tcl.commands.isotopes",
    "cli": "spinframe.cli.commands",
}
