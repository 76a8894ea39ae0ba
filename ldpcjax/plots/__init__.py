"""Figures. Only this folder imports matplotlib, and `import ldpcjax` does not load it.

A function marked `@panel` draws plain data onto one set of axes. The rest of the package names it in a
`ldpcjax.core.panel.Panel`, as "module.function".
"""
