# Sum-product belief propagation.
name: sum_product
iterations: 50  # The most rounds
schedule: flooding  # flooding or layered
layer_order: null  # If layered: a list of the block rows, or circulant. By default, the order of H's rows.
early_stop: true  # Stop a frame once every check holds.
