import barynode

node = barynode.start()
while True:
    node.serve(500)
    print(node.map_position_mm())
