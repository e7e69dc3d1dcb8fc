from hashengine.cli.app import main

main()
