"""Optimal control: finding the shaped pulses that best do a task.

In comes an experiment with shapes to vary and a target Φ, such as the transfer from its start to
its detect operator. Out go better shapes. The method is GRAPE, in which one pass forwards and one
backwards give the derivative of Φ by every element: Khaneja, Reiss, Kehlet, Schulte-Herbrüggen and
Glaser, J. Magn. Reson. 172 (2005) 296.
"""
