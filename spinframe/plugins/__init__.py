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
    "simp": "spinframe.plugins.formats.simp",
    "columns": "spinframe.plugins.formats.columns",
    "binary": "spinframe.plugins.formats.binary",
    "numpy": "spinframe.backends.numpy.plugin",
    "threads": "spinframe.plugins.executors.threads",
    "tcl_simulation": "spinframe.tcl.simulation",
    "tcl_methods": "spinframe.tcl.methods",
    "tcl_events": "spinframe.tcl.commands.events",
    "tcl_matrices": "spinframe.tcl.commands.matrices",
    "tcl_gradients": "spinframe.tcl.commands.gradients",
    "tcl_isotopes": "spinframe.tcl.commands.isotopes",
    "tcl_data_sets": "spinframe.tcl.commands.data_sets",
    "tcl_data_files": "spinframe.tcl.commands.data_files",
    "tcl_data_transforms": "spinframe.tcl.commands.data_transforms",
    "tcl_data_measures": "spinframe.tcl.commands.data_measures",
    "tcl_data_edits": "spinframe.tcl.commands.data_edits",
    "tcl_data_plots": "spinframe.tcl.commands.data_plots",
    "tcl_shapes": "spinframe.tcl.commands.shapes",
    "cli": "spinframe.cli.commands",
}
